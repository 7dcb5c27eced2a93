"""Looking a whole store over: what it holds, what is missing or damaged, and copying it into another."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from aisac.store.disk.catalogue import Catalogue
from aisac.store.disk.folder import Folder
from aisac.store.disk.landscape import MESSAGE, Landscape
from aisac.store.disk.zarr_files import DamageError
from aisac.store.flights import SUMMARY
from aisac.store.sweeps.recipe import Recipe
from aisac.store.sweeps.saved import SavedSweeps
from aisac.variables import Status


def take_stock(folder: Folder, *, verify: bool) -> dict[str, Any]:
    """A report fit for JSON. Without ``verify``, only statuses and messages are read."""
    damage: list[DamageError] = []
    counts, failures = {}, []
    for landscape in _landscapes(folder, damage):
        waypoints = np.arange(landscape.spec.grid.size)
        status = landscape.verified_status(waypoints) if verify else landscape.read((), waypoints)["status"]
        counts[landscape.spec.key] = np.bincount(status, minlength=len(Status))
        failures += _failures(landscape, waypoints[status == Status.SOLVER_FAILED])
        if verify:
            damage += landscape.skeleton_damage()
    catalogue = Catalogue(folder)
    sweeps = [_sweep(Recipe.from_json(saved), counts) for saved in catalogue.listing("sweeps", damage)]
    flights = catalogue.listing("flights", damage)
    for flight in flights if verify else ():
        try:
            catalogue.read_flight(catalogue.path_of("flights", flight["name"]))
        except DamageError as fault:
            damage.append(fault)
    return {
        "store": str(folder.path),
        "landscapes": len(counts),
        "cells": _named(sum(counts.values(), np.zeros(len(Status), dtype=int))),
        "sweeps": sweeps,
        "flights": [
            {key: flight[key] for key in ("name", "planner", "policy", "solver", *SUMMARY)}
            for flight in flights
        ],
        "failures": failures,
        "verified": verify,
        "damaged": [
            {"file": str(fault.path.relative_to(folder.path)), "cause": fault.cause} for fault in damage
        ],
    }


def merge(source: Folder, into: Folder) -> tuple[int, list[DamageError]]:
    """Copy what ``into`` lacks. Returns the cells added, and any damage that stood in the way."""
    damage: list[DamageError] = []
    added = 0
    for landscape in _landscapes(source, damage):
        for waypoints in landscape.chunks():
            cells = landscape.read((*landscape.spec.stored_variables, MESSAGE), waypoints)
            if cells["status"].any():
                added += Landscape(into, landscape.spec).commit(waypoints, cells)
    theirs, ours = Catalogue(source), Catalogue(into)
    for saved in theirs.listing("sweeps", damage):
        SavedSweeps(ours).adopt(saved)
    for flight in theirs.listing("flights", damage):
        if not ours.path_of("flights", flight["name"]).exists():
            try:
                ours.save_flight(
                    theirs.read_flight(theirs.path_of("flights", flight["name"])), flight["saved_ns"]
                )
            except DamageError as fault:
                damage.append(fault)
    return added, damage


def _landscapes(folder: Folder, damage: list[DamageError]) -> Iterator[Landscape]:
    for path in folder.entries("landscapes"):
        try:
            yield Landscape.at(folder, path, damage.append)
        except DamageError as fault:
            damage.append(fault)


def _failures(landscape: Landscape, waypoints: np.ndarray) -> list[dict[str, Any]]:
    """Failed cells, grouped by their message."""
    by_message: dict[str, list[int]] = {}
    for waypoint, message in zip(
        waypoints.tolist(), landscape.read([MESSAGE], waypoints)[MESSAGE], strict=True
    ):
        by_message.setdefault(message, []).append(waypoint)
    return [
        {"landscape": landscape.spec.key, "waypoints": cells, "message": text}
        for text, cells in by_message.items()
    ]


def _sweep(recipe: Recipe, counts: dict[str, np.ndarray]) -> dict[str, Any]:
    total = np.zeros(len(Status), dtype=int)
    for spec in recipe.specs():
        if spec.key in counts:
            total += counts[spec.key]
        else:
            total[Status.MISSING] += spec.grid.size
    sizes = dict(zip(("waypoint", *recipe.dims), (recipe.waypoints, *recipe.shape), strict=True))
    return {"name": recipe.name, "sizes": sizes, "cells": _named(total)}


def _named(counts: np.ndarray) -> dict[str, int]:
    return {status.name.lower(): int(counts[status]) for status in Status}
