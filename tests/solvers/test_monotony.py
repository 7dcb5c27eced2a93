"""An easier scenario loses no feasible cell, since the harder one's beams would do."""

import numpy as np
import pytest

from aisac.physics.evaluator import assess
from aisac.physics.scene import Scene
from aisac.solvers import fast
from experiments.draws import draw_cell

EASIER = {
    "noise_dbm": (-1, -10, -30, -45, -60, -90, -130),
    "uav_power_dbm": (1, 10, 40, 100),
    "dl_floor_db": (-1, -30, -150),
    "ul_floor_db": (-1, -30, -150),
    "sensing_floor_db": (-1, -30, -150),
}


def feasible(scenario, psi, points):
    scene = Scene.of(scenario, psi)
    return assess(scene, points, fast.solve(scene, points).beams).feasible


def test_the_papers_map_only_gains_cells_as_the_noise_falls(paper):
    coarse = paper.replace(columns=8, rows=8)
    noises = (-110, -140, -155, -170, -240)
    maps = np.array([feasible(coarse.replace(noise_dbm=dbm), 1, coarse.grid.points()) for dbm in noises])
    assert (maps[1:] >= maps[:-1]).all()
    assert maps[1].sum() >= 61
    assert maps[-1].all()


@pytest.mark.parametrize("psi", [0, 1])
@pytest.mark.parametrize("setting", EASIER)
def test_more_power_less_noise_or_a_lower_floor_loses_no_cell(setting, psi):
    rng, seen = np.random.default_rng(len(setting)), 0
    for _ in range(10):
        kinds = {"layout": rng.choice(["vertical", "planar"]), "echo_model": rng.choice(["paper", "radar"])}
        scenario, points = draw_cell(rng)[0].replace(**kinds), rng.uniform(0, 1000, (8, 2))
        values = getattr(scenario, setting) + np.array([0, *EASIER[setting]])
        maps = np.array([feasible(scenario.replace(**{setting: value}), psi, points) for value in values])
        assert (maps[1:] >= maps[:-1]).all(), scenario
        seen += maps[0].sum()
    assert seen >= 10
