"""How well a target's state (x, y, vx, vy) is known, from look to look. Covariances are (..., 4, 4)."""

from typing import NamedTuple, Self

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.physics.detection import Sensor
from aisac.scenario import Scenario

FIRST_COVARIANCE = np.diag([10.0, 10.0, 5.0, 5.0]) ** 2


class Motion(NamedTuple):
    """Constant velocity over a slot, disturbed by an acceleration that is constant within it."""

    transition: FloatArray
    disturbance: FloatArray

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        seconds = scenario.slot_s
        push = scenario.target_accel_mps2 * np.array([seconds**2 / 2, seconds])
        along_axis = np.array([[1.0, seconds], [0.0, 1.0]]), np.outer(push, push)
        return cls(*(np.kron(matrix, np.eye(2)).astype(float) for matrix in along_axis))

    def coast(self, covariance: FloatArray) -> FloatArray:
        return self.transition @ covariance @ self.transition.T + self.disturbance


def after_look(covariance: FloatArray, gradients: FloatArray, strength: FloatArray) -> FloatArray:
    """With the information ``strength · Σ ∇f ∇fᵀ`` added, for gradients of shape (..., measurements, 2).

    One measurement at a time, which needs no inverse of a matrix that a strong look makes singular.
    """
    for gradient in np.moveaxis(gradients, -2, 0):
        spread = (covariance[..., :2] * gradient[..., None, :]).sum(axis=-1)
        variance = np.maximum((spread[..., :2] * gradient).sum(axis=-1), 0)
        weight = strength / (1 + strength * variance)
        covariance = covariance - weight[..., None, None] * (spread[..., :, None] * spread[..., None, :])
    return covariance


def position_error(covariance: FloatArray) -> FloatArray:
    return np.sqrt(np.maximum(covariance[..., 0, 0] + covariance[..., 1, 1], 0))


def true_places(scenario: Scenario) -> FloatArray:
    """Of the targets, shape (slots, targets, 2)."""
    places = [scenario.targets_at(slot) for slot in range(scenario.slots)]
    return np.array(places, dtype=float).reshape(scenario.slots, len(scenario.targets), 2)


def covariances_on(scenario: Scenario, path: FloatArray, strengths: FloatArray) -> FloatArray:
    """After each slot's look from the poses ``path``: (slots, targets, 4, 4). A strength of 0 is no look.

    ``strengths`` is (slots, targets), or for a fleet has a last axis with one for each measurement.
    """
    motion, gradients = Motion.of(scenario), Sensor.of(scenario).gradients(path, true_places(scenario))
    if strengths.ndim > 2:
        gradients = gradients * np.sqrt(strengths)[..., None]
        strengths = np.where(strengths.any(axis=2), 1.0, 0.0)
    found = np.empty((*strengths.shape, 4, 4))
    for slot, strength in enumerate(strengths):
        found[slot] = motion.coast(found[slot - 1]) if slot else FIRST_COVARIANCE
        if strength.any():
            found[slot] = after_look(found[slot], gradients[slot], strength)
    return found
