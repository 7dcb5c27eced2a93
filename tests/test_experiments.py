import pandas as pd

from experiments.figures.__main__ import PARTS
from experiments.figures.study import Study


def test_figures_come_with_their_data_and_a_second_run_solves_nothing(small, store, tmp_path):
    study = Study(store, small, "fast", tmp_path)
    for part in "57":
        PARTS[part](study)
    PARTS["7"](study)
    assert store.solved == 24
    assert {path.name for path in tmp_path.glob("fig*")} == {
        f"fig{n}.{kind}" for n in "57" for kind in ("pdf", "png", "csv")
    }
    table = pd.read_csv(tmp_path / "fig7.csv").set_index(["planner", "policy"]).average_throughput
    assert table["opt_t2", "every:2"] == round(store.plan(small, "opt_t2", "every:2").average_throughput, 4)
