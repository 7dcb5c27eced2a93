"""Figures for print, from Python and from the command line."""

import io
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import aisac
from aisac.views.figures import plots_of
from tests.support import contents


@pytest.fixture(scope="module")
def study(small, tmp_path_factory):
    store = aisac.Store(tmp_path_factory.mktemp("study") / "results.zarr")
    store.fill(store.sweep(small, name="study", Q=[4, 6], solver=["fast", "equal_power"], user_seed=range(3)))
    return store


@pytest.fixture(scope="module")
def flights(small, study):
    return study.sweep_flights(small, Q=[4, 6], solver=["fast", "equal_power"], user_seed=range(3))


@pytest.fixture
def plotted(cli, study):
    def plot(*arguments):
        before = contents(study.path)
        done = cli("plot", study.path, "out.svg", "--name=study", "--overwrite", *arguments)
        assert (done.status, done.err, contents(study.path) == before) == (0, "", True)
        return pd.read_csv("out.csv")

    return plot


def test_a_figure_is_a_journal_column_wide(small, store, tmp_path):
    flight = store.plan(small.replace(altitude_m=150, user_names=["$a_{$", "=1+1", "c"]))
    with Image.open(aisac.plot(store.open().sel(psi=1), tmp_path / "map.png", flights=flight)) as picture:
        assert (picture.width, round(picture.info["dpi"][0])) == (1050, 300)
    table = pd.read_csv(tmp_path / "map.csv")
    np.testing.assert_allclose(table.throughput, store.open().throughput.sel(psi=1, slot=0, Q=6))
    assert str(table["slots of optimal"][int(flight.waypoint[0])]).split()[0] == "0"
    content = aisac.plot(flight, tmp_path / "timeline.pdf", "timeline").read_bytes()
    assert b"/MediaBox [ 0 0 252 " in content and b"/Type3" not in content
    errors = pd.read_csv(tmp_path / "timeline.csv")["position_error of T0"]
    np.testing.assert_allclose(errors, aisac.track(flight).position_error[:, 0])
    text = aisac.plot(flight.sel(slot=0), tmp_path / "power.svg", "power").read_text()
    assert "altitude_m = 150" in text and "$a_{$" in text
    assert pd.read_csv(tmp_path / "power.csv").beam[1] == "'=1+1"


def test_nothing_is_written_over_unasked(small, tmp_path):
    (tmp_path / "beams.csv").write_text("mine")
    with pytest.raises(aisac.AisacError, match=r"beams\.csv: exists already"):
        aisac.plot(aisac.solve(small, 0, 0), tmp_path / "beams.pdf")
    assert contents(tmp_path) == {tmp_path / "beams.csv": b"mine"}


def test_curves_are_means_with_intervals_and_paired_differences(plotted, flights, tmp_path):
    for versus, option in ((None, ()), ({"solver": "equal_power"}, ["--versus=solver=equal_power"])):
        expected = aisac.summarise(flights, versus=versus).filter(regex="^average_throughput")
        expected.columns = expected.columns.str.replace("throughput", "throughput" + "_gain" * bool(versus))
        aisac.plot(flights, tmp_path / "python.svg", x="Q", by="solver", versus=versus, overwrite=True)
        for table in (plotted("--x=antennas", "--by=solver", *option), pd.read_csv(tmp_path / "python.csv")):
            np.testing.assert_allclose(
                table.set_index(["solver", "Q"]).loc[expected.index, expected.columns], expected
            )


def test_distributions_and_the_means_of_maps(plotted, flights, study):
    table = plotted("--kind=distribution", "--at=Q=4.0").query("solver == 'fast'")
    np.testing.assert_allclose(
        table.average_throughput, sorted(flights.average_throughput.sel(solver="fast", Q=4))
    )
    table = plotted("--x=Q", "--quantity=throughput", "--at=psi=0")
    cells = study.open("study").sel(psi=0, solver="fast", slot=0)
    np.testing.assert_allclose(table.throughput, cells.throughput.mean(["waypoint", "user_seed"]))


def test_maps_side_by_side_and_as_a_difference(plotted, study):
    cells = study.open("study").throughput.sel(psi=1, slot=0, Q=6).mean("user_seed").compute()
    table = plotted("--by=solver")
    np.testing.assert_allclose(
        table.query("panel == 'equal_power'").throughput, cells.sel(solver="equal_power")
    )
    table = plotted("--versus=solver=equal_power")
    np.testing.assert_allclose(table.throughput_difference, -cells.diff("solver").squeeze())
    aisac.plot(study.open("study").sel(psi=1, Q=6), "python.svg", versus={"solver": "equal_power"})
    pd.testing.assert_frame_equal(pd.read_csv("python.csv"), table)
    assert "fast less equal_power" in Path("python.svg").read_text()


def test_a_flights_cell_is_the_one_flown(small, plotted, study):
    flight = study.plan(small.replace(user_seed=1), solve=False)
    slot = int(flight.psi.values.argmin())
    table = plotted("--kind=links", "--at=user_seed=1", f"--at=slot={slot}")
    assert set(table.kind) == {"downlink", "uplink"}
    np.testing.assert_allclose(table.query("kind == 'uplink'").sinr_db, flight.sinr_ul_db[slot])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["out.jpg"], "the suffix must name a figure's format: .pdf, .svg, .png"),
        (["out.pdf", "--x=altitude_m"], "study has no such axis. It has psi, Q"),
        (["out.pdf", "--at=Q=5"], "Q '5' is unknown: choose from 4, 6"),
        (["out.pdf", "--at=Q"], "write it as KEY=VALUE"),
        (["out.pdf", "--at=slot=6"], "there are slots 0 to 5"),
        (["out.pdf", "--x=Q", "--by=Q"], "--by 'Q' is unknown"),
        (["out.pdf", "--kind=timeline"], "choose one user_seed"),
        (["out.pdf", "--kind=beams", "--x=Q"], "x has no meaning for a figure of kind beams"),
        (["out.pdf", "--kind=beams", "--at=user_seed=0", "--at=beam=U9"], "choose from U0, U1, U2, T0"),
    ],
)
def test_a_wrong_request_is_refused_by_name(cli, study, tmp_path, arguments, words):
    done = cli("plot", study.path, *arguments, "--name=study")
    assert (done.status, contents(tmp_path)) == (2, {})
    assert words in done.err


def test_an_unsolved_curve_is_refused_and_one_with_gaps_warns(small, store, cli):
    cells = store.sweep(small, Q=[4, 6])
    assert "need unsolved cells" in cli("plot", store.path, "out.pdf", "--x=Q").err
    store.fill(cells.sel(Q=4))
    assert "1 of this curve's flights" in cli("plot", store.path, "out.pdf", "--x=Q").err
    assert pd.read_csv("out.csv").average_throughput.isna().tolist() == [False, True]


@pytest.mark.parametrize("streams", [None, 2])
def test_a_rearranged_result_gives_the_same_numbers_or_a_refusal(small, store, streams):
    flight = store.plan(small.replace(streams=streams))
    cells = store.open(flight).sel(psi=1, slot=0).compute()

    def tables(change):
        figures = [plots_of(change(flight), kind) for kind in ("map", "timeline", "rates")]
        figures.append(plots_of(change(flight.sel(slot=2)), "links"))
        figures.append(plots_of(change(cells), "map", quantity="margin", flights=change(flight), slot=1))
        return [plot.table() for [plot] in figures]

    def rearranged(result):
        return result.transpose(*list(result.dims)[::-1]).isel(
            dict.fromkeys(result.dims, slice(None, None, -1))
        )

    for found, expected in zip(tables(rearranged), tables(lambda result: result), strict=True):
        pd.testing.assert_frame_equal(found, expected)
    [part] = plots_of(flight.sel(slot=[1, 2]), "timeline")
    assert part.table().throughput.tolist() == flight.throughput.values[1:3].tolist()
    with pytest.raises(aisac.AisacError, match="all its slots"):
        plots_of(flight.sel(slot=[1, 2]), "timeline", quantity="position_error")
    with pytest.raises(aisac.AisacError, match="lacks user 0"):
        plots_of(flight.sel(user=[1, 2]), "rates")


def test_a_figure_can_be_edited_and_restyled(small, store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flight = store.plan(small)
    cells, before = store.open().sel(psi=1), contents(tmp_path)
    labels = {"optimal": "Proposed", "sensing": None, "east (m)": "x"}
    figure = aisac.plot(cells, flights=flight, settings=False, labels=labels, cmap="magma", clim=(0, 300))
    assert contents(tmp_path) == before
    [image], legend = figure.axes[0].images, [text.get_text() for text in figure.legends[0].texts]
    assert "Proposed" in legend and not {"optimal", "sensing"} & set(legend)
    assert (image.get_clim(), figure.axes[0].get_xlabel(), figure.get_supxlabel()) == ((0, 300), "x", "")
    np.testing.assert_allclose(image.cmap(1.0), matplotlib.colormaps["magma"](1.0), atol=0.01)
    figure.savefig("mine.pdf")
    assert b"/Type3" not in Path("mine.pdf").read_bytes()
    assert "Preset paper" in aisac.plot(cells).get_supxlabel()
    assert "T0" in [text.get_text() for text in aisac.plot(flight, kind="timeline").legends[0].texts]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"labels": {"optimum": "x"}}, "'optimum' is unknown"),
        ({"cmap": "magna"}, "did you mean 'magma'"),
        ({"clim": (3, 1)}, "a lower and a higher number"),
        ({"x": "Q", "cmap": "magma"}, "this has none"),
        ({"x": "Q", "quantity": "average_throughput"}, "plot Store.sweep_flights"),
    ],
)
def test_a_wrong_style_is_refused(study, options, words):
    with pytest.raises(aisac.AisacError, match=words):
        aisac.plot(study.open("study").sel(psi=1, solver="fast", user_seed=0), **options)


def test_the_command_restyles_too(plotted):
    plotted("--by=Q", "--no-settings", "--label=Q = 4=Q=four", "--cmap=magma", "--clim=0:")
    text = Path("out.svg").read_text()
    assert "<!-- Q=four -->" in text and "Preset" not in text


def test_formats_share_their_numbers(small, tmp_path):
    aisac.plot(small, tmp_path / "site.pdf")
    aisac.plot(small, tmp_path / "site.png")
    assert pd.read_csv(tmp_path / "site.csv").name.tolist() == ["U0", "U1", "U2", "T0"]
    with pytest.raises(aisac.AisacError, match=r"site\.csv: exists already"):
        aisac.plot(small.replace(targets=[]), tmp_path / "site.svg")


def test_infeasible_cells_stand_out_in_grey(small, store):
    cells = store.sweep(small, ul_floor_db=25).sel(psi=1, slot=0).squeeze().compute()
    figure = aisac.plot(cells)
    grey = np.array(Image.open(io.BytesIO(figure._repr_png_())).convert("L"))[::-1]
    corners = figure.axes[0].transData.transform(np.c_[cells.x + 60, cells.y - 130]) * 150 / figure.dpi
    is_plain = [np.ptp(grey[y : y + 12, x : x + 12]) < 20 for x, y in corners.astype(int)]
    assert is_plain == cells.feasible.values.tolist() and 0 < sum(is_plain) < 12


def test_a_difference_shows_the_baselines_outages(small, store):
    flights = store.sweep_flights(small.replace(policy="always"), solver=["fast", "mrt"], Q=[6, 8])
    assert flights.outage_slots.sel(solver="mrt").any()
    [plot] = plots_of(flights, "curve", x="Q", versus={"solver": "mrt"})
    shares = {layer.label: layer.columns["y"] for layer in plot.under.layers if layer.kind == "line"}
    for solver in ("fast", "mrt"):
        np.testing.assert_allclose(shares[solver], flights.outage_slots.sel(solver=solver) / 6)
    assert "The baseline, mrt, has outages" in plot.caption
