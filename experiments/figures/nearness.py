"""Whether OptT1 keeps nearer to the users than the paper's other planners do."""

from itertools import product

import numpy as np
import pandas as pd

from aisac.planning import PLANNERS
from experiments.figures.study import PSI, Study

NEAR_M = 300


def measure(study: Study) -> None:
    rows = []
    for seed, policy, planner in product([None, *range(20)], PSI, PLANNERS):
        users = {} if seed is None else {"user_seed": seed}
        scenario = study.scenario.replace(slots=40, policy=policy, **users)
        flight = study.store.plan(scenario, planner, solver=study.solver)
        distances = np.linalg.norm(np.c_[flight.x, flight.y][:, None] - np.array(scenario.users), axis=-1)
        nearness = {
            "mean_distance_m": distances.mean(),
            "users_near": (distances < NEAR_M).sum(axis=1).mean(),
        }
        rows.append({"user_seed": seed, "policy": policy, "planner": planner} | nearness)
    study.save_table("nearness", pd.DataFrame(rows))
