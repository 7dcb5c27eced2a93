"""What a landscape is, and the key that follows from it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from math import ceil
from typing import Any, Self

import numpy as np

from aisac.physics.scene import Scene
from aisac.scenario import Grid, Scenario
from aisac.solvers.registry import Solver
from aisac.variables import VARIABLES, Cells


def digest(content: Any) -> str:
    """128 bits of the SHA-256 of canonical JSON."""
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Spec:
    """Exactly what the solves of one landscape depend on."""

    grid: Grid
    scene: Scene
    solver: Solver

    @classmethod
    def of(cls, scenario: Scenario, psi: int, slot: int, solver: str, revision: int | None = None) -> Self:
        return cls(
            scenario.grid, Scene.of(scenario, psi, slot), Solver.named(solver, scenario.effort, revision)
        )

    @classmethod
    def from_identity(cls, identity: Mapping[str, Any]) -> Self:
        scene: dict[str, Any] = {
            name: tuple(map(tuple, value)) if isinstance(value, list) else value
            for name, value in identity["scene"].items()
        }
        return cls(Grid(**identity["grid"]), Scene(**scene), Solver(**identity["solver"]))

    def identity(self) -> dict[str, Any]:
        return {"grid": asdict(self.grid), "scene": self.scene.identity(), "solver": self.solver.identity()}

    @cached_property
    def key(self) -> str:
        return digest(self.identity())

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.grid.size

    def coordinates(self) -> Cells:
        """Where each cell is. The first entry names the dimension along which the cells lie."""
        x, y = self.grid.points().T
        return {"waypoint": np.arange(self.size, dtype=np.int64), "x": x, "y": y}

    @cached_property
    def sizes(self) -> dict[str, int]:
        scene = self.scene
        return {"user": len(scene.users), "target": len(scene.targets), "antenna": scene.antennas}

    @cached_property
    def stored_variables(self) -> tuple[str, ...]:
        """The cell variables that can differ from their fill value here."""
        return tuple(
            name
            for name, variable in VARIABLES.items()
            if all(variable.shape(self.sizes)) and (name != "failed_steps" or self.solver.name == "paper")
        )

    @cached_property
    def chunk_length(self) -> int:
        """Waypoints a chunk. Part of the format: chunks are of equal length, and at most about 1 MiB."""
        cell_bytes = 16 * max(self.sizes["user"], self.sizes["target"]) * self.sizes["antenna"]
        most = max(1, min(max(256, self.grid.size // 64), 2**20 // cell_bytes))
        return ceil(self.grid.size / ceil(self.grid.size / most))

    @property
    def rough_seconds(self) -> float:
        """To solve the whole landscape on one core."""
        return self.grid.size * self.solver.rough_seconds(self.scene)

    def batch_length(self, seconds: float) -> int:
        """Cells that take roughly so long to solve, as an even part of a chunk."""
        wanted = max(1, round(seconds / self.solver.rough_seconds(self.scene)))
        return ceil(self.chunk_length / ceil(self.chunk_length / wanted))
