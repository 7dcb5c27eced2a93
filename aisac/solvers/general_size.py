"""How much work the general search does for a cell. It needs no compiler, so a store can ask."""

from aisac.physics.scene import Scene
from aisac.solvers import robust_size

MOST_NUMBERS = 2**24  # in the filters of one cell's start
_NUMBERS_AT_ONCE = 2**23
_STARTS, _MORE_STARTS = 8, 8


def starts(scene: Scene, effort: int, has_local_optima: bool = True) -> int:
    """A problem that is likely to be convex needs one, and in a fleet one for each UAV that may sense."""
    choices = min(scene.uavs, 3) if scene.targets else 1
    usual = _STARTS if has_local_optima and not (scene.uavs > 1 and scene.is_uncertain) else choices
    return usual + _MORE_STARTS * (effort - 1)


def numbers(scene: Scene) -> int:
    """In the matrices of one start: a filter for each beam and receiver, and each link's covariance."""
    return (scene.beams + (1 + scene.uavs) * scene.points + scene.uavs) * scene.antennas**2


def cells_at_once(scene: Scene, starts: int) -> int:
    remembered = 40 * (scene.beams + scene.points + scene.uavs) * scene.antennas
    return max(1, _NUMBERS_AT_ONCE // ((numbers(scene) + remembered) * starts))


def rough_seconds(scene: Scene, effort: int) -> float:
    rank = len(robust_size.orders(scene)) if scene.is_uncertain else 1
    rows = scene.beams + scene.points
    step = 2e-5 + 2e-9 * rows * scene.antennas * (
        scene.points * (2 * rank + scene.antennas / 3) + 40 + scene.antennas**2 / 10
    )
    return 40 * step * (1 + starts(scene, effort))
