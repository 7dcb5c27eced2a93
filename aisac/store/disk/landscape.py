"""One landscape on disk. Its ``status`` is written last and read first, and masks all else."""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.base.files import explained
from aisac.physics.given import given_variables
from aisac.physics.scene import Scene
from aisac.results.variables import BEAMS, HOMES, VARIABLES, Cells, CellVariable, Status, is_solved
from aisac.store.disk.folder import Folder
from aisac.store.disk.keys import AnySpec, Spec
from aisac.store.disk.landscape_files import LandscapeFiles
from aisac.store.disk.landscape_metadata import MESSAGE
from aisac.store.disk.zarr_files import GONE, DamageError

_COMPUTED_AT_ONCE = 4096
_Spec = TypeVar("_Spec", bound=AnySpec)
Compute = Callable[[Scene, FloatArray, Cells], NDArray[Any] | None]  # of one scene, at these poses

# Each chunk's status as it was first read. Reads that share a snapshot see the same cells as missing.
Snapshot = dict[tuple[str, int], NDArray[np.int8]]


class CellGroup(Generic[_Spec]):
    """Cells by number. Damage reads as missing cells, a chunk at a time, and is passed to ``on_damage``."""

    def __init__(self, folder: Folder, spec: _Spec, on_damage: Callable[[DamageError], None] | None = None):
        self.folder, self.spec, self.on_damage = folder, spec, on_damage
        self.files = LandscapeFiles(folder, spec)
        self.path = self.files.group

    @property
    def variables(self) -> tuple[str, ...]:
        """Those that are stored here."""
        with explained(self.folder.path):
            return tuple(self.files.variables())

    def exists(self) -> bool:
        with explained(self.folder.path):
            return self.files.exists()

    def chunks(self) -> Iterator[IntArray]:
        """The numbers of each chunk's cells."""
        size, length = self.spec.size, self.spec.chunk_length
        return (np.arange(first, min(first + length, size)) for first in range(0, size, length))

    def read(self, names: Iterable[str], numbers: IntArray, snapshot: Snapshot | None = None) -> Cells:
        """These variables and ``status``. One that is not stored here has its fill value."""
        cells = {name: self._blank(name, len(numbers)) for name in ("status", *names)}
        stored = [name for name in cells if name == MESSAGE or self._stores(name)]
        with explained(self.folder.path):
            for chunk, places, rows in self._by_chunk(numbers):
                try:
                    found = self._read_chunk(chunk, stored, snapshot)
                except DamageError as damage:
                    self._report(damage)
                    continue
                for name, values in found.items():
                    cells[name][places] = values[rows]
        return cells

    def verified_status(self, numbers: IntArray) -> NDArray[np.int8]:
        """``status``, after checking every variable of these cells."""
        status, variables = np.zeros(len(numbers), dtype=np.int8), self.variables
        for _, places, _ in self._by_chunk(numbers):
            status[places] = self.read(variables, numbers[places])["status"]
        return status

    def commit(self, numbers: IntArray, cells: Cells, *, is_sparse: bool = False) -> int:
        """Add cells to those that are stored, and return how many were new. A solved cell never changes.

        ``is_sparse`` says that a new landscape is to get few of its cells.
        """
        added = 0
        for chunk, places, _ in self._by_chunk(numbers):
            with self.folder.locked(self.spec.key):
                added += self._merge(
                    chunk, numbers[places], {name: cells[name][places] for name in cells}, is_sparse
                )
        return added

    def repair_metadata(self, *, thorough: bool = False) -> list[DamageError]:
        """Rebuild any damaged metadata and coordinates, and name them."""
        with explained(self.folder.path):
            if damage := self.files.metadata_damage(thorough=thorough):
                with self.folder.locked(self.spec.key):
                    self.files.repair_metadata(damage)
        return damage

    def compact(self) -> bool:
        """Pack the group, if it has a folder and every cell is solved. Returns whether it did."""
        with self.folder.locked(self.spec.key):
            if not self.folder.has(self.path) or not all(
                is_solved(self.verified_status(cells)).all() for cells in self.chunks()
            ):
                return False
            self.files.compact()
            return True

    def _stores(self, name: str) -> bool:
        return name in self.spec.variables or (
            name in self.spec.optional_variables and name in self.variables
        )

    def _by_chunk(self, numbers: IntArray) -> Iterator[tuple[int, IntArray, IntArray]]:
        """Each chunk touched, with its cells' places among ``numbers`` and their rows in the chunk."""
        chunks, rows = np.divmod(numbers, self.spec.chunk_length)
        order = np.argsort(chunks, kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1) if len(order) else ():
            yield int(chunks[places[0]]), places, rows[places]

    def _read_chunk(self, chunk: int, names: Iterable[str], snapshot: Snapshot | None = None) -> Cells:
        """What a chunk holds of these stored variables; nothing if it has no cells."""
        seen, place = {} if snapshot is None else snapshot, (self.spec.key, chunk)
        status = seen[place] if place in seen else seen.setdefault(place, self._read_status(chunk))
        if not status.any():
            return {}
        found, solved = {"status": status}, is_solved(status)
        for name in names:
            if name == MESSAGE:
                found[name] = self._read_messages(chunk, status)
            elif name != "status":
                values = self.files.read(name, chunk)
                if not solved.all():  # a killed writer may have left values that it never declared
                    values = values.copy()
                    values[~solved] = self.spec.variable(name).fill
                first = values.reshape(len(values), -1)[:, 0]
                lacking = first != (status == Status.FEASIBLE) if name == "feasible" else np.isnan(first)
                if (solved & lacking).any() and name in VARIABLES and name in self.spec.variables:
                    raise self.files.damage(name, chunk, "lacks cells that are marked as solved")
                found[name] = values
        return found

    def _read_status(self, chunk: int) -> NDArray[np.int8]:
        try:
            return self.files.read("status", chunk)
        except DamageError as damage:
            if damage.cause != GONE:
                raise
        # A chunk's status file is created before any of its data, so data means that it is there by now.
        if self.files.has_loose("throughput", chunk) or self.files.pack.exists():
            return self.files.read("status", chunk)
        return self._blank("status", self.spec.chunk_length)

    def _read_messages(self, chunk: int, status: NDArray[np.int8]) -> NDArray[Any]:
        messages, failed = self._blank(MESSAGE, len(status)), status == Status.SOLVER_FAILED
        if failed.any():
            try:
                messages[failed] = self.files.read(MESSAGE, chunk)[failed]
            except DamageError as damage:  # the results beside them are still good
                self._report(damage)
        return messages

    def _merge(self, chunk: int, numbers: IntArray, cells: Cells, is_sparse: bool) -> int:
        variables, rows = self.files.variables(if_new=cells), numbers % self.spec.chunk_length
        names = (*variables, MESSAGE)
        try:
            stored = self._read_chunk(chunk, names)
        except DamageError:
            stored = {}
        merged = {
            name: np.array(stored.get(name, self._blank(name, self.spec.chunk_length))) for name in names
        }
        is_new = self._is_new(numbers, {name: merged[name][rows] for name in ("status", "throughput")}, cells)
        if not is_new.any():
            return 0
        self.files.make_writable(variables, is_sparse)
        if not stored:  # withdraw a damaged chunk's cells before their data goes
            self.files.write(chunk, {"status": merged["status"]}, sync=self.files.has_loose("status", chunk))
        had_failures = (merged["status"] == Status.SOLVER_FAILED).any()
        for name in names:
            merged[name][rows[is_new]] = cells[name][is_new] if name in cells else self._blank(name, 1)
        status = merged.pop("status")
        if not had_failures and not (status == Status.SOLVER_FAILED).any():
            del merged[MESSAGE]
        self.files.write(chunk, merged)
        self.files.write(chunk, {"status": status})
        return int(is_solved(cells["status"][is_new]).sum())

    def _is_new(self, numbers: IntArray, stored: Cells, cells: Cells) -> BoolArray:
        return np.asarray(~is_solved(stored["status"]) & (cells["status"] != Status.MISSING))

    def _blank(self, name: str, cells: int) -> NDArray[Any]:
        if name == MESSAGE:
            return np.full(cells, "", dtype=object)
        return self.spec.variable(name).blank(cells, self.spec.sizes)

    def _report(self, damage: DamageError) -> None:
        if self.on_damage:
            self.on_damage(damage)


class Landscape(CellGroup[Spec]):
    """It answers for every cell variable: what it does not store follows from what it does."""

    def read(self, names: Iterable[str], numbers: IntArray, snapshot: Snapshot | None = None) -> Cells:
        cells = super().read(names, numbers, snapshot)
        status = cells["status"]
        for name in [name for name in cells if name != MESSAGE and not self._stores(name)]:
            if name == "outage_probability":  # without errors it is certain
                cells[name] = np.where(is_solved(status), status != Status.FEASIBLE, np.nan)
            elif name.endswith("_in_sight"):  # in free space all are
                cells[name][is_solved(status)] = True
            elif name in ("user_throughput", "floors_missed", *self.spec.optional_variables):
                is_known = (status == Status.FEASIBLE) & (name == "floors_missed")
                rows = np.flatnonzero(is_solved(status) & ~is_known)
                beams = [each for each in self.spec.solved_variables if each in (*BEAMS, "tx_extra", *HOMES)]
                found = self.computed(partial(_evaluated, name), VARIABLES[name], beams, numbers[rows])
                cells[name][rows], status[rows] = found["values"], found["status"]  # the beams may be damaged
        return cells

    def computed(
        self,
        compute: Compute,
        variable: CellVariable,
        needs: Collection[str],
        numbers: IntArray,
    ) -> Cells:
        """``values`` as computed from the variables that it ``needs``, with ``status`` and ``throughput``."""
        from aisac.physics.channel import with_stored

        found = {name: self._blank(name, len(numbers)) for name in ("status", "throughput")}
        found["values"] = variable.blank(len(numbers), self.spec.sizes)
        scene = self.spec.scene
        names = ["throughput", *needs, *(given_variables(scene.uavs) if scene.has_given_channels else ())]
        for first in range(0, len(numbers), _COMPUTED_AT_ONCE):
            batch = np.arange(first, min(first + _COMPUTED_AT_ONCE, len(numbers)))
            cells = self.read(names, numbers[batch])
            found["status"][batch], found["throughput"][batch] = cells["status"], cells["throughput"]
            rest = np.flatnonzero(is_solved(cells["status"]))
            for scene, points in self.spec.problems(numbers[batch[rest]]) if len(rest) else ():
                rows, rest = np.split(rest, [len(points)])
                own = _of_scene(scene, cells, rows)
                values = compute(with_stored(scene, points, own), points, own)
                found["values"][batch[rows]] = variable.padded(values, len(rows), self.spec.sizes)
        return found


def _of_scene(scene: Scene, cells: Cells, rows: IntArray) -> Cells:
    """Without the padding of a crowd's smaller groups."""
    return {
        name: values[rows, : len(scene.users)] if VARIABLES[name].dims[:1] == ("user",) else values[rows]
        for name, values in cells.items()
    }


def _evaluated(name: str, scene: Scene, points: FloatArray, cells: Cells) -> NDArray[Any] | None:
    from aisac.physics.evaluator import Beams  # slow to load, and not needed for reading what is stored
    from aisac.physics.naming import with_beams_stacked
    from aisac.results.evaluation import describe_links

    cells = with_beams_stacked(scene, {"tx_extra": cells["tx_user"][:, :0]} | cells)
    transmit = np.hstack([cells["tx_user"], cells["tx_target"], cells["tx_extra"]])
    found = describe_links(scene, points, Beams(transmit, np.hstack([cells["rx_user"], cells["rx_target"]])))
    found["floors_missed"] = found["floors_missed"].clip(1)  # only cells stored as infeasible are asked
    return found.get(name)
