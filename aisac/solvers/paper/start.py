"""A feasible start, which Algorithm 4 needs and the paper does not give: the best of some duality designs."""

from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np
from scipy.optimize import minimize

from aisac.base.arrays import ComplexArray, FloatArray
from aisac.physics.problem import Problem
from aisac.solvers.paper.problem import CellProblem, Design, Floors, shortfalls
from aisac.solvers.paper.relaxation import whitener
from aisac.solvers.receivers import mmse_receivers

# Prices on a target's illumination, as powers of its echo gain: from none to a null at the noise.
_PRICE_EXPONENTS = (0.0, 0.2, 0.3, 0.4, 0.5)
# A sensing beam's illumination of its target, over that from the users' beams.
_SENSING_SHARES = (1e-2, 1.0, 1e3)
_GOAL_STEP = 4.0
_MARGIN = 1.002
_ITERATIONS = 200
_RESCUES = 3
_FAINT = 1e-4  # the amplitude of a beam that is not needed: the steps scale by it, so it cannot be 0


def starting_design(cell: CellProblem) -> tuple[Design, Floors]:
    """The best design under all floors, or else under fewer and fewer.

    In a best effort the users' floors go at once, and then the targets'. Otherwise they go one at a time.
    """
    floors, points = cell.floors, np.arange(cell.users + cell.targets)
    designs = list(_candidates(cell, floors))
    if cell.targets and max(cell.score(design, floors) for design in designs) == -np.inf:
        designs += _rescued(cell)
    for stage in range(len(points) + 2):
        scores = [cell.score(design, floors) for design in designs]
        if max(scores) > -np.inf:
            break
        if not Problem.of(cell.scene).keeps_most_floors:
            floors = floors.without((points < cell.users) | (stage > 0))
        else:
            missed = [shortfalls(cell.figures(design), floors) for design in designs]
            nearest = min(missed, key=lambda nats: (np.count_nonzero(nats), nats.sum()))
            floors = floors.without(points == nearest.argmax())
            designs += _candidates(cell, floors)
    return designs[int(np.argmax(scores))], floors


def _with_receivers(cell: CellProblem, transmit: ComplexArray) -> Design:
    in_watts = transmit[None] * np.sqrt(cell.radio.budget)
    return Design(transmit, mmse_receivers(cell.scene, cell.point[None], in_watts)[0])


def _candidates(cell: CellProblem, floors: Floors) -> Iterator[Design]:
    if floors.sensing.any():
        yield from _leaning(cell, floors)
    for exponent in _PRICE_EXPONENTS if cell.targets else (0.0,):
        prices = np.maximum(cell.echo_gain, 1) ** exponent - 1
        for directions, powers in _downlinks(cell, floors, prices):
            if not cell.has_downlink and cell.targets:
                yield _with_least_sensing(cell, directions, powers)
            lit = cell.couplings(directions)[cell.users :]
            for share in _SENSING_SHARES if cell.targets else (0.0,):
                sensing = share * (lit[:, : cell.users] @ powers + 1e-30) / np.diag(lit[:, cell.users :])
                transmit = directions * np.sqrt(np.concatenate([powers, sensing]))[:, None]
                size = float(np.linalg.norm(transmit))
                for scale in (1 / size, 1.0) if size < 1 and cell.targets else (1 / size,):
                    yield _with_receivers(cell, scale * transmit)


def _leaning(cell: CellProblem, floors: Floors) -> Iterator[Design]:
    """RZF, leaned until its own echoes meet the sensing floors. Nothing if they already do.

    SLSQP chooses the beams' powers, and for each target a factor on the amplitudes that they put on it.
    """
    users, least = cell.users, np.hstack(floors)
    directions = _filters(cell, np.pad(cell.dl_gain / users, (0, cell.targets)))
    on_targets = directions @ cell.vectors[users:].conj().T
    leans = directions[users:] / np.diag(on_targets[users:])[:, None]

    def design_of(logs: FloatArray) -> Design:
        amplitudes, factors = np.split(np.exp(logs), [users])
        beams = amplitudes[:, None] * (directions[:users] + on_targets[:users] * (factors - 1) @ leans)
        transmit = np.vstack([beams / np.linalg.norm(beams), _FAINT * directions[users:]])
        return _with_receivers(cell, transmit / np.linalg.norm(transmit))

    @cache
    def judged(*logs: float) -> FloatArray:
        """The throughput, and then the logarithmic slack of each floor."""
        got = cell.figures(design_of(np.array(logs)))
        sinr = np.hstack([got.sinr_dl[0], got.sinr_ul[0], got.sinr_sensing[0]])[least > 0]
        return np.append(got.throughput, np.log(sinr / (least[least > 0] * _MARGIN) + 1e-100))

    origin = np.zeros(users + cell.targets)
    if judged(*origin)[-np.count_nonzero(floors.sensing) :].min() < 0:
        found = minimize(
            lambda logs: -judged(*logs)[0] / users,
            origin,
            method="SLSQP",
            bounds=[(-8, 8)] * users + [(0, 12)] * cell.targets,
            constraints={"type": "ineq", "fun": lambda logs: judged(*logs)[1:]},
            options={"maxiter": 40, "ftol": 1e-4, "eps": 1e-6},
        )
        yield design_of(found.x)


def _rescued(cell: CellProblem) -> list[Design]:
    """Feasible designs of least powers, if a simplex search over the targets' prices finds any."""
    radio, silence = cell.radio, np.zeros_like(cell.vectors)
    if cell.figures(_with_receivers(cell, silence)).sinr_ul.min() < radio.ul_floor:
        return []
    found: list[Design] = []

    def shortfall(exponents: FloatArray) -> float:
        prices = np.maximum(cell.echo_gain, 1) ** np.abs(exponents).clip(max=1) - 1
        for directions, powers in islice(_downlinks(cell, cell.floors, prices), 1, 2):
            design = _with_least_sensing(cell, directions, powers)
            got = cell.figures(design)
            if got.feasible[0]:
                found.append(design)
            return float(shortfalls(got, cell.floors).sum())
        return 1e4 * (1 + np.abs(exponents).sum())

    def stop_if_found(intermediate_result: object) -> None:
        if found:
            raise StopIteration

    rng = np.random.default_rng(0)
    for _ in range(_RESCUES):
        simplex = rng.uniform(0.1, 0.8, (cell.targets + 1, cell.targets))
        options = {"initial_simplex": simplex, "maxfev": 100, "xatol": 1e-3, "fatol": 1e-3}
        minimize(shortfall, simplex[0], method="Nelder-Mead", options=options, callback=stop_if_found)
        if found:
            break
    return found


def _with_least_sensing(cell: CellProblem, directions: ComplexArray, powers: FloatArray) -> Design:
    """Raise each sensing beam until its target meets the floor."""
    couplings = cell.couplings(directions)[cell.users :]
    from_users, direct = couplings[:, : cell.users] @ powers, np.diag(couplings[:, cell.users :])
    own = 1.001 * from_users + 1e-30
    for _ in range(10):
        transmit = directions * np.sqrt(np.concatenate([powers, (own - from_users) / direct]))[:, None]
        design = _with_receivers(cell, transmit / max(1.0, float(np.linalg.norm(transmit))))
        shortfall = cell.radio.sensing_floor / cell.figures(design).sinr_sensing[0].clip(1e-100)
        if shortfall.max() <= 1:
            break
        own *= np.clip(1.02 * shortfall, 1, 1e12)
    return design


def _downlinks(
    cell: CellProblem, floors: Floors, prices: FloatArray
) -> Iterator[tuple[ComplexArray, FloatArray]]:
    """Directions of all beams with powers of the users' beams: equal ones, then for rising common SINRs."""
    users, others = cell.users, 1 - np.eye(cell.users)
    each = 1 / users if cell.has_downlink else _FAINT**2
    yield _filters(cell, np.concatenate([cell.dl_gain * each, prices])), np.full(users, each)
    if not floors.dl.any():
        return
    goal = np.where(floors.dl > 0, floors.dl * _MARGIN, _FAINT**2 * np.minimum(cell.dl_gain, 1))
    dual = goal / cell.dl_gain / cell.scene.antennas
    while True:
        for _ in range(_ITERATIONS):
            directions = _filters(cell, np.concatenate([dual * cell.dl_gain, prices]))
            couplings = cell.couplings(directions)[:, :users]
            gains, noise = couplings[:users] * cell.dl_gain[:, None], 1 + prices @ couplings[users:]
            system = np.diag(np.diag(gains) / goal) - gains * others
            before, dual = dual, np.linalg.lstsq(system.T, noise, rcond=0)[0]
            if not (dual > 0).all():  # these directions cannot reach the goal, so creep up from below
                dual = goal * (noise + before @ (gains * others)) / np.diag(gains)
            if np.allclose(dual, before, rtol=1e-3, atol=0) or dual.max() > 1e12:
                break
        powers = np.linalg.lstsq(system, np.ones(users), rcond=0)[0]
        if not (powers > 0).all():
            return
        yield directions, powers
        if powers.sum() > 1:
            return
        goal = goal * _GOAL_STEP


def _filters(cell: CellProblem, weights: FloatArray) -> ComplexArray:
    """``(I + Σ weight_i a_i a_iᴴ)⁻¹ a_k`` for every point k, as rows of unit length."""
    basis = whitener(cell.vectors, weights)
    filters = cell.vectors @ basis.conj() @ basis.T
    return np.asarray(filters / np.linalg.norm(filters, axis=1, keepdims=True))
