"""The best flight of two UAVs on a small grid, from every joint cell and every pair of paths."""

from collections import Counter
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import linprog

import aisac
from aisac.physics.scene import Scene
from aisac.planning.policies import schedule
from aisac.solvers.registry import as_solver
from aisac.store.disk.keys import JointSpec, LoosePoints
from aisac.store.solving.batches import solve_batch


def paths_of(flight):
    return np.stack([flight[name].transpose("uav", "slot") for name in "xyz"], axis=-1)


def least_gap(one, other):
    """Between two UAVs that fly these points, sampled along their legs."""
    offsets = np.asarray(one, dtype=float) - other
    between = offsets[:-1] + np.linspace(0, 1, 201)[:, None, None] * np.diff(offsets, axis=0)
    return min(np.linalg.norm(between, axis=-1).min(initial=np.inf), np.linalg.norm(offsets, axis=-1).min())


def all_groups(scenario):
    """Each as the UAV of every user, with None for one who waits."""
    choices = (0, 1, None) if scenario.streams else (0, 1)
    most = scenario.streams or len(scenario.users)
    groups = product(choices, repeat=len(scenario.users))
    return [each for each in groups if 0 < max(each.count(0), each.count(1)) <= most]


def all_pairs_of_paths(scenario):
    """For a start and an end for each UAV, and moves to the eight neighbours."""
    grid, points = scenario.grid, scenario.grid.points()
    is_leg = (abs(points[:, None] - points) <= np.multiply(grid.spacing, 1.001)).all(axis=-1)
    own = []
    for start, end in zip(scenario.start, scenario.end, strict=True):
        middles = product(range(grid.size), repeat=scenario.slots - 2)
        paths = ((grid.waypoint_at(start), *middle, grid.waypoint_at(end)) for middle in middles)
        own.append([path for path in paths if is_leg[path[:-1], path[1:]].all()])
    for pair in product(*own):
        if least_gap(*points[np.array(pair)]) >= scenario.separation_m - 1e-9:
            yield list(zip(*pair, strict=True))


def best_value(scenario, solver="fast"):
    """The fewest outages, and then the most average throughput or the highest least rate."""
    points, groups, psi = scenario.grid.points(), all_groups(scenario), schedule(scenario).tolist()
    members = tuple(tuple(k for k, uav in enumerate(group) if uav is not None) for group in groups)
    serving = tuple(tuple(uav for uav in group if uav is not None) for group in groups)

    @cache
    def rates(senses, formation):
        """Whether it is an outage, and the rates of the groups that may be flown: (groups, users)."""
        poses = LoosePoints((tuple(map(tuple, points[list(formation)].tolist())),) * len(groups))
        spec = JointSpec(poses, Scene.of(scenario, senses), as_solver(solver), members, serving)
        cells, found = solve_batch(spec, np.arange(spec.size)), np.zeros((len(groups), len(scenario.users)))
        for row, users, values in zip(found, members, cells["user_throughput"], strict=True):
            row[list(users)] = values[: len(users)]
        is_outage = not cells["feasible"].any()
        return is_outage, found[cells["feasible"] | (is_outage and not scenario.streams)]

    def value(stays):
        tables = [rates(*stay)[1] * slots / scenario.slots for stay, slots in stays]
        outages = sum(slots * rates(*stay)[0] for stay, slots in stays)
        tables = [table for table in tables if len(table)]
        if scenario.objective != "max_min":
            return -outages, sum(table.sum(axis=1).max() for table in tables)
        stay_of = np.repeat(range(len(tables)), [len(table) for table in tables])
        one_slot = np.pad(stay_of == np.arange(len(tables))[:, None], ((0, 0), (0, 1)))
        below = np.column_stack([-np.vstack(tables).T, np.ones(len(scenario.users))])
        bounds = np.repeat([0, 1], [len(below), len(tables)])
        return -outages, -linprog(-np.eye(below.shape[1])[-1], np.vstack([below, one_slot]), bounds).fun

    # The UAVs are alike, so it does not matter which of them is where.
    flights = (
        zip(psi, map(tuple, map(sorted, paths)), strict=True) for paths in all_pairs_of_paths(scenario)
    )
    return max(map(value, {tuple(sorted(Counter(flight).items())) for flight in flights}))


def small_case(seed, **changes):
    """Two UAVs that cross 4 × 3 waypoints, with users and a target at random places."""
    rng = np.random.default_rng(seed)
    settings = {"width_m": 400, "height_m": 300, "columns": 4, "rows": 3, "slots": 5, "altitude_m": 80}
    settings |= {
        "uavs": 2,
        "separation_m": 60,
        "start": [[50, 50], [50, 250]],
        "end": [[350, 250], [350, 50]],
    }
    settings |= {
        "antennas": 4,
        "layout": "planar",
        "policy": "never",
        "sinr_ceiling_db": 29,
        "noise_dbm": -94,
    }
    if changes.get("slots", 5) < 5:  # too few to cross each other's way
        settings["end"] = settings["end"][::-1]
    places = (rng.random((5, 2)) * (400, 300)).round()
    return aisac.load_scenario("paper", **settings | {"users": places[:4], "targets": places[4:]} | changes)


def part_of_best(store, scenario, solver="fast"):
    """The plan's value over that of brute force, or 0 if it has more outages."""
    flight, (minus_outages, best) = store.plan(scenario, solver=solver), best_value(scenario, solver)
    value = flight.attrs["least_throughput" if scenario.objective == "max_min" else "average_throughput"]
    return value / best * (flight.attrs["outage_slots"] <= -minus_outages)
