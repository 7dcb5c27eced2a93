"""The paper's claims as comparisons of two flights, under its own and other assumed values."""

from functools import cache
from typing import Any

import pandas as pd

from experiments.figures.study import Study

# Both flights start from these settings. A claim holds if its first flight has fewer outages, or as many
# and more throughput.
USUAL = {"planner": "opt_t1", "slots": 50}
CLAIMS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "opt_t1 beats opt_t2": ({}, {"planner": "opt_t2"}),
    "opt_t1 beats fix_st": ({}, {"planner": "fix_st"}),
    "opt_t2 beats fix_st": ({"planner": "opt_t2"}, {"planner": "fix_st"}),
    "50 s beats 20 s": ({}, {"slots": 20}),
    "10 x 10 beats 50 x 50": ({"columns": 10, "rows": 10}, {"columns": 50, "rows": 50}),
    "never beats adaptive": ({"policy": "never", "slots": 20}, {"policy": "adaptive", "slots": 20}),
    "adaptive beats every:2": ({"policy": "adaptive", "slots": 20}, {"policy": "every:2", "slots": 20}),
    "every:2 beats always": ({"policy": "every:2", "slots": 20}, {"policy": "always", "slots": 20}),
    "optimised beats equal power": ({"slots": 20}, {"slots": 20, "solver": "equal_power"}),
    "equal power beats random": ({"slots": 20, "solver": "equal_power"}, {"slots": 20, "solver": "random"}),
    "20 antennas beat 8": ({"slots": 20, "Q": 20}, {"slots": 20, "Q": 8}),
    "optimal beats opt_t1": ({"planner": "optimal"}, {}),
}
ASSUMPTIONS = {
    "altitude_m": (200, 100, 300),
    "echo_overlap": (0.1, 1),
    "processing_gain_db": (0, 30),
    "user_seed": range(20),
}


def measure(study: Study) -> None:
    rows = [
        row for key, values in ASSUMPTIONS.items() for value in values for row in _compare(study, key, value)
    ]
    table = pd.DataFrame(rows)
    gain, fewer = 100 * (table["first"] / table["second"] - 1), table.second_outages - table.first_outages
    study.save_table(
        "claims", table.assign(gain_percent=gain, holds=(fewer > 0) | ((fewer == 0) & (gain > 1e-6)))
    )


def _compare(study: Study, key: str, value: float) -> list[dict[str, Any]]:
    @cache
    def fly(planner: str, solver: str = study.solver, **settings: Any) -> tuple[float, int]:
        scenario = study.scenario.replace(**{key: value}, **settings)
        found = study.store.sweep_flights(scenario, planner=planner, solver=solver)
        return float(found.average_throughput), int(found.outage_slots)

    rows = []
    for claim, pair in CLAIMS.items():
        for policy in [""] if "policy" in pair[0] else ["never", "always"]:
            row: dict[str, Any] = {"setting": key, "value": value, "claim": claim, "policy": policy}
            for place, changes in zip(("first", "second"), pair, strict=True):
                row[place], row[f"{place}_outages"] = fly(**USUAL | {"policy": policy} | changes)
            rows.append(row)
    return rows
