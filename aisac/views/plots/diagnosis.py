"""One cell in words: what it delivers, and if it is infeasible, which link fails and why."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from aisac.arrays import ComplexArray, FloatArray
from aisac.errors import AisacError
from aisac.physics.evaluator import TOLERANCE
from aisac.physics.scene import Scene
from aisac.physics.steering import steering
from aisac.results import scenario_of
from aisac.variables import THROUGHPUT_UNITS, Status

_SLACK_DB = -10 * np.log10(1 - TOLERANCE)


class Link(NamedTuple):
    kind: str
    name: str
    sinr_db: float
    floor_db: float

    @property
    def fails(self) -> bool:
        return bool(self.sinr_db < self.floor_db - _SLACK_DB)


class Cell:
    """A cell of a sweep, a slot of a flight, or what `aisac.solve` returns. Users come before targets."""

    def __init__(self, cell: xr.Dataset) -> None:
        if not isinstance(cell, xr.Dataset) or "throughput" not in cell:
            raise AisacError("A cell is a Dataset as aisac.solve returns it, or a selection from one.")
        if free := [str(dim) for dim, size in cell.throughput.sizes.items() if size > 1]:
            raise AisacError(f"This view shows one cell: select along {', '.join(free)} first.")
        self.data = cell.squeeze(cell.throughput.dims).compute()
        self.scene = Scene.of(scenario_of(self.data), int(self.data.psi), int(self.data.slot))
        self.users, self.targets = len(self.scene.users), len(self.scene.targets)
        self.names = [f"U{k}" for k in range(self.users)] + [f"T{j}" for j in range(self.targets)]
        cosines, gains = self.scene.geometry(np.array([[self.data.x, self.data.y]], dtype=float))
        self.cosines, self.gains = cosines[0], gains[0]

    def transmit(self) -> ComplexArray:
        if "tx_user" not in self.data or np.isnan(self.data.throughput):
            raise AisacError("This cell has no beams: it is not solved, or they were left out.")
        beams = [self.data.tx_user.values[: self.users], self.data.tx_target.values[: self.targets]]
        return np.concatenate(beams)[:, : self.scene.antennas]

    def links(self) -> list[Link]:
        kinds = (
            ("downlink", self.names[: self.users], self.data.sinr_dl_db, self.scene.dl_floor_db),
            ("uplink", self.names[: self.users], self.data.sinr_ul_db, self.scene.ul_floor_db),
            (
                "sensing",
                self.names[self.users :],
                self.data.sinr_sensing_db,
                self.scene.sensing_floor_db or 0.0,
            ),
        )
        return [
            Link(kind, name, sinr, floor)
            for kind, names, sinrs, floor in kinds
            for name, sinr in zip(names, sinrs.values.tolist(), strict=False)
        ]


def diagnose(cell: xr.Dataset) -> list[str]:
    """Sentences on one cell: its figures, and for an infeasible one, the cause and the links that fail."""
    one = Cell(cell)
    data, status = one.data, int(one.data.get("status", Status.NONE_FOUND))
    place = f"({round(float(data.x), 1):g}, {round(float(data.y), 1):g}) m, ψ = {int(data.psi)}"
    if np.isnan(data.throughput):
        cause = (
            "the solver failed; aisac status says why" if status == Status.SOLVER_FAILED else "not solved yet"
        )
        return [f"{place}: {cause}."]
    rates = f"{float(data.throughput):.2f} {THROUGHPUT_UNITS}"
    parts = f"downlink {float(data.throughput_dl):.2f}, uplink {float(data.throughput_ul):.2f}"
    figures = f"{place}: {rates} ({parts}) on {float(data.power):.3g} W."
    if data.feasible:
        return [figures]
    cause = (
        _proof(one) if status == Status.PROVED_INFEASIBLE else "No design was found that meets every floor."
    )
    failing = [link for link in one.links() if link.fails]
    kinds = dict.fromkeys(link.kind for link in failing)
    lists = [f"{kind} {', '.join(link.name for link in failing if link.kind == kind)}" for kind in kinds]
    return [
        figures,
        cause,
        f"Below the floor in this design: {'; '.join(lists)}." if lists else "It is over budget.",
    ]


def _proof(cell: Cell) -> str:
    radio, vectors = cell.scene.radio, steering(cell.cosines[: cell.users], cell.scene.array_shape)
    snr = cell.gains[: cell.users] * radio.user_power / radio.noise
    best = _best_uplinks(vectors * np.sqrt(snr)[:, None])
    if best.min() >= radio.ul_floor * (1 - TOLERANCE):
        return "Proved infeasible: the downlink floors need more power than the budget."
    k = int(best.argmin())
    fact = f"Proved infeasible: no receiver gives uplink U{k} more than {10 * np.log10(best[k]):.1f} dB"
    if snr[k] * cell.scene.antennas < radio.ul_floor:
        return f"{fact}, because its signal is too weak."
    likeness = np.abs(vectors.conj() @ vectors[k]) - (np.arange(cell.users) == k) * 2 * cell.scene.antennas
    where = "range" if cell.scene.layout == "vertical" else "direction"
    return f"{fact}, because other users mask it, of whom U{likeness.argmax()} is most alike in {where}."


def _best_uplinks(channels: ComplexArray) -> FloatArray:
    """MMSE SINRs ``1 / [(I + G)⁻¹]_kk - 1`` from channels as rows in units of the noise, by QR."""
    factor = np.linalg.qr(np.vstack([channels.T, np.eye(len(channels))]), mode="r")
    return np.asarray(np.maximum(1 / np.linalg.norm(np.linalg.inv(factor), axis=1) ** 2 - 1, 1e-30))
