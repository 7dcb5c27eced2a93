"""How large the fast solver's problem is under errors. It needs no compiler, so a store can ask."""

import numpy as np

from aisac.physics.channel.propagation import largest_cosine_variance, least_scatter
from aisac.physics.scene import Scene

# In `work`: up to which more rows cost little, or are affordable, and where a cell takes minutes.
_LITTLE_WORK, _AMPLE_WORK, MOST_WORK = 1e5, 2e7, 5e8


def orders(scene: Scene) -> list[tuple[int, int]]:
    """The (α, β) of a point's rows: enough for wherever the UAV is, so that every batch has the same."""
    is_line = scene.array.is_line
    phases = np.pi**2 * largest_cosine_variance(scene) * (scene.array.places**2).sum(axis=1)
    usual, most = (3, 7) if is_line else (2, 4)
    term, kept = np.exp(-phases), [(0, 0)]
    left_out = 1 - term.mean()
    for order in range(1, most + 1):
        more = kept + [(order - beta, beta) for beta in range(1 if is_line else order + 1)]
        cost = work(scene, len(more)) if order > 1 else 0
        covered = (0.3 if cost < _LITTLE_WORK else 3) * least_scatter(scene) + 1e-12  # by the scatter
        if left_out < (covered if order <= usual else 0.01) or cost > _AMPLE_WORK:
            break
        term, kept = term * phases / order, more
        left_out -= term.mean()
    return kept


def work(scene: Scene, rank: int) -> float:
    """The order of one step's operations, with ``rank`` rows for each point."""
    parts = (
        2 if scene.has_given_channels or not scene.array.is_centrosymmetric else 1
    )  # real numbers for each complex one
    return scene.points * (parts * min(scene.antennas, scene.points * rank)) ** 3
