"""Views of other arrays and other beam problems than the paper's."""

import holoviews as hv
import numpy as np
import pytest

import aisac
from aisac import views
from aisac.physics.antennas import AntennaArray
from aisac.views.figures import plots_of
from aisac.views.plots.quantities import field_of
from tests.views.test_views import drawn

BENT = [[0, 0, 0], [0.4, 0.1, 0], [0.9, -0.3, 0.2], [0.1, 0.7, 0], [-0.5, 0.2, 0.6], [0.3, -0.6, 0.1]]


@pytest.mark.parametrize(
    "changes",
    [
        {"layout": "horizontal", "spacing": 0.7},
        {"layout": "circular", "element_pattern": "patch"},
        {"layout": BENT},
    ],
)
def test_any_arrays_pattern_is_its_response_and_marks_the_users(small, changes):
    cell = aisac.solve(scenario := small.replace(**changes), 300, 400, solver="zf")
    [plot] = plots_of(cell, "beams", beam="U0")
    rows, array = plot.table().iloc[::97], AntennaArray.of(scenario)
    up = -np.sqrt(1 - rows.east**2 - rows.north**2)
    cosines = np.column_stack([rows.east, rows.north, up]) @ array.axes.T
    watts = abs(array.response(cosines).conj() @ cell.tx_user.values[0]) ** 2 * array.element_gains(cosines)
    np.testing.assert_allclose(10 ** (rows.level_db / 10), watts, rtol=1e-3, atol=1e-12)
    offsets = np.subtract(small.users, (300, 400))
    expected = offsets / np.hypot(np.hypot(*offsets.T), 200)[:, None]
    np.testing.assert_allclose(drawn(views.beam_pattern(cell), "user").array(["u", "v"]), expected)


def test_extra_beams_and_broken_limits_are_shown(small):
    cell = aisac.solve(small, 300, 400)
    extra = np.zeros((1, 6))
    extra[0, 4] = 1
    beams = {name: cell[name].values for name in ("tx_user", "tx_target")} | {"tx_extra": extra}
    limits = {"power_limit": "per_antenna", "at_most": {"power": 2}, "at_least": {"pattern_gain": 1e4}}
    judged = aisac.evaluate(small.replace(extra_beams=1, **limits), 300, 400, beams)
    [bars] = views.power_split(judged).traverse(specs=hv.Rectangles)
    assert (bars["name"][-1], bars["watts"][-1]) == ("extra 0", 1)
    assert views.beam_pattern(judged, "extra 0").get(0)["power"] == pytest.approx(0, abs=1e-9)
    words = " ".join(views.diagnose(judged))
    assert f"power is {float(judged.power):.4g} (at most 2)" in words
    loads = (abs(np.vstack(list(beams.values()))) ** 2).sum(axis=0) / (10**0.7 / 6)
    assert f"antenna {loads.argmax()} takes {loads.max():.0%}" in words
    assert f"pattern_gain is {judged.pattern_gain.item():.4g} for T0 (at least 1e+04)" in words


def test_each_link_has_its_own_floor_or_none(small, store):
    scenario = small.replace(dl_floor_db=None, ul_floor_db=[0, 3, 6])
    cells = store.sweep(scenario, solver=["zf"]).sel(psi=0, slot=0, Q=6, solver="zf").compute()
    np.testing.assert_allclose(
        field_of(cells, "margin").values.ravel(), (cells.sinr_ul_db.values - [0, 3, 6]).min(axis=1)
    )
    assert drawn(views.link_sinr(cells.sel(waypoint=5)), "floor")["sinr"][::3].tolist() == [0, 3, 6]


def test_a_flight_without_users_can_be_explored(small, store):
    scenario = small.replace(users=[], policy="always")
    flight = store.plan(scenario, solver="random")
    parts = views.explorer(store.sweep(scenario, solver="random", psi=[1]), flight)
    hv.render(parts)
    assert [bars["name"].tolist() for bars in parts.Links[0].traverse(specs=hv.Rectangles)] == [
        ["sensing T0"]
    ]
