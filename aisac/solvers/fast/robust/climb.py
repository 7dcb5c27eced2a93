"""Many climbs at once, one in each lane: damped BFGS in a trust region. A free lane takes the next."""

from typing import NamedTuple

import numpy as np

from aisac.arrays import FloatArray, IntArray
from aisac.compiled import helper, kernel
from aisac.physics.packs import LANES, Pack, below, if_above, pack, tables
from aisac.physics.series import larger, smaller
from aisac.solvers.fast.robust.filters import dot
from aisac.solvers.fast.robust.memory import Memory, Problem
from aisac.solvers.fast.robust.model import Model
from aisac.solvers.fast.robust.transmit import evaluate

_AGE, _MERIT, _RADIUS, _LENGTH, _PACE = range(5)  # the entries of `state`
_DAMPING = 0.2
_BOUND = 60.0  # on any variable


class Climbs(NamedTuple):
    """Along climbs. Each starts from its ``x``, and leaves there where it ends."""

    cell: IntArray
    x: FloatArray
    need: FloatArray
    merit: FloatArray  # at the start, the merit that it must beat to be worth finishing
    level: FloatArray


class Pace(NamedTuple):
    first_steps: FloatArray  # the diagonal of the first inverse Hessian. 0 holds a variable still
    longest_step: float
    least_steps: int
    most_steps: int
    tolerance: float  # in nats
    hope: float  # a climb goes on while this many steps at its present pace would make it the best


@kernel("the fast solver for errors, which takes about ten seconds")
def climb_all(
    problem: Problem, model: Model, pace: Pace, arrays: Memory, climbs: Climbs, beams: FloatArray
) -> int:
    """Returns the steps taken. ``beams`` gets transmit and receive beams at the last trial, unless empty."""
    memory, count, state = tables(arrays), len(climbs.cell), arrays.state
    held = np.full(LANES, -1)
    begun = ended = steps = 0
    for lane in range(LANES):
        _enter(model, climbs, 0, arrays, lane)  # idle lanes too must hold numbers
    while ended < count:
        for lane in range(LANES):
            if held[lane] < 0 and begun < count:
                _enter(model, climbs, begun, arrays, lane)
                held[lane], begun = begun, begun + 1
        _advance(memory, pace, evaluate(problem, memory), climbs.level.shape[1])
        for lane in range(LANES):
            job, age, promise = held[lane], state[_AGE, lane], state[_PACE, lane]
            if job < 0:
                continue
            steps += 1
            is_beaten = state[_MERIT, lane] + pace.hope * promise < climbs.merit[job]
            is_over = not promise > pace.tolerance or is_beaten or state[_RADIUS, lane] < 1e-3
            if age > pace.most_steps or (age > pace.least_steps and is_over):
                _leave(climbs, job, arrays, lane, beams)
                held[lane], ended = -1, ended + 1
    return steps


@helper
def _enter(model: Model, climbs: Climbs, job: int, arrays: Memory, lane: int) -> None:
    cell = climbs.cell[job]
    for row in range(model.rows.shape[1]):
        _to_lane(model.rows[cell, row], arrays.rows[row], lane)
    _to_lane(model.gain[cell], arrays.gain, lane)
    _to_lane(model.ul_gain[cell], arrays.ul_gain, lane)
    _to_lane(model.white[cell], arrays.white, lane)
    _to_lane(climbs.need[job], arrays.need, lane)
    _to_lane(climbs.x[job], arrays.trial, lane)
    arrays.state[_AGE, lane] = 0.0


@helper
def _to_lane(values: FloatArray, packs: FloatArray, lane: int) -> None:
    for i in range(len(values)):
        packs[i, lane] = values[i]


@helper
def _from_lane(packs: FloatArray, lane: int, scale: float, values: FloatArray) -> None:
    for i in range(len(values)):
        values[i] = scale * packs[i, lane]


@helper
def _leave(climbs: Climbs, job: int, arrays: Memory, lane: int, beams: FloatArray) -> None:
    _from_lane(arrays.x, lane, 1.0, climbs.x[job])
    _from_lane(arrays.best_level, lane, 1.0, climbs.level[job])
    climbs.merit[job] = arrays.state[_MERIT, lane]
    for beam in range(beams.shape[1]):
        size = arrays.power[beam, lane] ** 0.5 if beam < len(arrays.power) else 1.0
        _from_lane(arrays.directions[beam], lane, size, beams[job, beam])


@helper
def _advance(memory: Memory, pace: Pace, merit: Pack, links: int) -> None:
    """Keep the trial if it is higher, learn from it either way, and set the next."""
    state, size = memory.state, len(pace.first_steps)
    age = state[_AGE]
    _learn(memory, pace, age)
    rise = if_above(age, 0.0, merit - state[_MERIT], 1.0)
    state[_MERIT] = if_above(rise, 0.0, merit, state[_MERIT])
    for link in range(links):
        memory.best_level[link] = if_above(rise, 0.0, memory.level[link], memory.best_level[link])
    taken = pack(0.0)
    for i in range(size):
        taken = larger(taken, larger(memory.step[i], 0.0 - memory.step[i]))
        memory.x[i] = if_above(rise, 0.0, memory.trial[i], memory.x[i])
        memory.best_gradient[i] = if_above(rise, 0.0, memory.gradient[i], memory.best_gradient[i])
    radius = if_above(rise, 0.0, smaller(larger(state[_RADIUS], 2.0 * taken), pace.longest_step), 0.4 * taken)
    state[_RADIUS] = radius = if_above(age, 0.0, radius, 0.5 * pace.longest_step)

    longest = radius
    for i in range(size):
        memory.step[i] = move = dot(below(memory.curvature, i), memory.best_gradient, size)
        longest = larger(larger(move, 0.0 - move), longest)
    promise = dot(memory.step, memory.best_gradient, size)
    # One small promise may be the model's fault.
    state[_PACE] = larger(promise, if_above(age, 0.0, 0.5 * smaller(state[_PACE], 4.5), 0.0))
    state[_LENGTH], state[_AGE] = radius / longest, age + 1.0
    for i in range(size):
        memory.step[i] *= state[_LENGTH]
        memory.trial[i] = larger(smaller(memory.x[i] + memory.step[i], _BOUND), -_BOUND)


@helper
def _learn(memory: Memory, pace: Pace, age: Pack) -> None:
    """BFGS on the inverse, with Powell's damping. The step itself gives ``B s = length · gradient``."""
    step, change, bent, size = memory.step, memory.change, memory.bent, len(pace.first_steps)
    length, slope = memory.state[_LENGTH], dot(step, memory.best_gradient, size)
    expected, found = length * slope, slope - dot(step, memory.gradient, size)
    share = if_above(_DAMPING * expected, found, (1 - _DAMPING) * expected / (expected - found), 1.0)
    is_sound = if_above(1e100, found * found, expected - 1e-16, 0.0)
    per_found = if_above(is_sound, 0.0, 1.0 / larger(found, _DAMPING * expected), 0.0)
    for i in range(size):
        damped = (share + (1.0 - share) * length) * memory.best_gradient[i] - share * memory.gradient[i]
        change[i] = if_above(is_sound, 0.0, damped, 0.0)
    for i in range(size):
        bent[i] = per_found * dot(below(memory.curvature, i), change, size)
    stretch = 0.5 * per_found * (1.0 + dot(change, bent, size))
    for i in range(size):
        bent[i] = stretch * step[i] - bent[i]
    for i in range(size):
        for j in range(size):
            updated = memory.curvature[i, j] + step[i] * bent[j] + bent[i] * step[j]
            memory.curvature[i, j] = if_above(age, 0.0, updated, pace.first_steps[i] if i == j else 0.0)
