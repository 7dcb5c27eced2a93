"""What all figures share: the store, the look, and saving each with its data."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

import aisac

THROUGHPUT = "average throughput (bit/s/Hz)"
PSI = {"never": "ψ = 0", "always": "ψ = 1"}
# Colours that stay apart for colour-blind readers, and markers that do in grey.
PLANNERS = {
    "optimal": {"color": "#d55e00", "marker": "o"},
    "opt_t1": {"color": "#0072b2", "marker": "s"},
    "opt_t2": {"color": "#009e73", "marker": "^"},
    "fix_st": {"color": "#555555", "marker": "D"},
}
OUTAGE = "#c00000"

matplotlib.rcParams.update(
    {
        "font.size": 8,
        "legend.fontsize": 7,
        "lines.markersize": 3.5,
        "lines.linewidth": 1.1,
        "pdf.fonttype": 42,
    }
)


@dataclass
class Study:
    store: aisac.Store
    scenario: aisac.Scenario
    solver: str
    folder: Path
    histories_solved: int = 0

    def flights(self, scenario: aisac.Scenario, **axes: Any) -> pd.DataFrame:
        """A row for each planner and combination of the axes."""
        axes = {"planner": list(PLANNERS), "solver": [self.solver]} | axes
        found = self.store.sweep_flights(scenario, **axes)
        return found[["average_throughput", "outage_slots"]].to_dataframe().reset_index()

    def save(self, name: str, figure: Figure, data: pd.DataFrame) -> None:
        figure.savefig(self.folder / f"{name}.pdf", metadata={"CreationDate": None})
        figure.savefig(self.folder / f"{name}.png", dpi=150)
        self.save_table(name, data)

    def save_table(self, name: str, data: pd.DataFrame) -> None:
        data.round(4).to_csv(self.folder / f"{name}.csv", index=False)


def panels(columns: int, rows: int = 1, height: float = 2.9, **shared: Any) -> tuple[Figure, Any]:
    """As wide as one column of a journal page, or as two."""
    figure = Figure(figsize=(3.5 if columns == 1 else 7.16, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **shared)
