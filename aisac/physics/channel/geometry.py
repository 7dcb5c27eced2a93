"""Where users and targets lie from the UAV, and which way its array points.

``points`` is (..., 2): x and y of a level UAV that faces north, at the scene's altitude. Or it is (..., 6):
x, y, the height above the ground, yaw, pitch and roll, in metres and degrees. Vectors are east, north and up.
A fleet's cells are (cells, uavs, 2 or 6).
"""

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.physics.scene import Scene

_NEAREST_M = 0.001


def poses(
    xy: FloatArray, z: FloatArray | float, attitude: FloatArray | tuple[float, float, float] = (0, 0, 0)
) -> FloatArray:
    """``points`` of six numbers, from places (..., 2), heights (...) and yaw, pitch and roll (..., 3)."""
    points = np.empty((*np.shape(xy)[:-1], 6))
    points[..., :2], points[..., 2], points[..., 3:] = xy, z, attitude
    return points


def full_poses(scene: Scene, points: FloatArray) -> FloatArray:
    """Shape (..., 6)."""
    return points if points.shape[-1] > 2 else poses(points, scene.altitude_m)


def uav_positions(scene: Scene, points: FloatArray) -> FloatArray:
    """Shape (..., 3)."""
    return _raised(scene, points[..., :2], points[..., 2] if points.shape[-1] > 2 else scene.altitude_m)


def ground_positions(scene: Scene) -> FloatArray:
    """Of the users, then the targets: shape (users + targets, 3)."""
    return _raised(scene, np.array(scene.users + scene.targets).reshape(-1, 2), scene.heights)


def target_positions(scene: Scene, places: FloatArray) -> FloatArray:
    """Of the scene's targets if they were at ``places`` (..., targets, 2)."""
    return _raised(scene, places, np.array(scene.target_height_m))


def _raised(scene: Scene, xy: FloatArray, height: FloatArray | float) -> FloatArray:
    positions = np.empty((*xy.shape[:-1], 3))
    positions[..., :2], positions[..., 2] = xy, height
    if scene.surface is not None and scene.surface.terrain_file:
        positions[..., 2] += scene.surface.ground(positions[..., :2])
    return positions


def array_axes(scene: Scene, points: FloatArray) -> FloatArray:
    """`AntennaArray.axes` at these poses, as east, north and up: shape (..., 3, 3)."""
    return scene.array.axes @ body_frames(points)


def body_frames(points: FloatArray) -> FloatArray:
    """The UAV's right, forward and up as rows, shape (..., 3, 3).

    Yaw is clockwise from north, pitch raises the nose, roll lowers the right side.
    """
    if points.shape[-1] == 2:
        return np.broadcast_to(np.eye(3), (*points.shape[:-1], 3, 3))
    yaw, pitch, roll = np.moveaxis(np.radians(points[..., 3:]), -1, 0)[..., None, None]
    east, north, up = np.eye(3)
    return turned(turned(turned(np.eye(3), roll * north), pitch * east), -yaw * up)


def turned(vectors: FloatArray, rotation_vectors: FloatArray) -> FloatArray:
    """Rodrigues' formula, in a form that holds for no turn at all."""
    angle = np.linalg.norm(rotation_vectors, axis=-1, keepdims=True)
    across = np.cross(rotation_vectors, vectors)
    bend = np.sinc(angle / (2 * np.pi)) ** 2 / 2 * np.cross(rotation_vectors, across)
    return np.asarray(vectors + np.sinc(angle / np.pi) * across + bend)


def squared_lengths(vectors: FloatArray) -> FloatArray:
    """Never quite 0, so that a UAV which touches a point still has a gain."""
    return np.maximum(vectors[..., 0] ** 2 + vectors[..., 1] ** 2 + vectors[..., 2] ** 2, _NEAREST_M**2)


def direction_cosines(
    scene: Scene, points: FloatArray, offsets: FloatArray, ranges: FloatArray
) -> FloatArray:
    """Along the array's axes, for ``offsets`` (..., places, 3) from the UAV: shape (..., places, 3)."""
    if points.shape[-1] > 2:
        offsets = (offsets[..., None, :] * body_frames(points)[..., None, :, :]).sum(axis=-1)
    axes = scene.array.axes  # each of which lies along one of the UAV's own
    return offsets[..., abs(axes).argmax(axis=1)] * axes.sum(axis=1) / ranges[..., None]
