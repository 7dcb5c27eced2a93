"""One landscape on disk. Its ``status`` is written last and read first, and masks all else."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from aisac.arrays import IntArray
from aisac.files import explained
from aisac.store.disk import zarr_files
from aisac.store.disk.folder import Folder
from aisac.store.disk.keys import Spec
from aisac.store.disk.zarr_files import METADATA, TEXT, DamageError
from aisac.variables import VARIABLES, Cells, Status, attributes, is_solved
from aisac.version import __version__

MESSAGE = "message"  # why a cell failed; its chunks exist only where one has


class Landscape:
    """Damage reads as missing cells, a chunk at a time, and is passed to ``on_damage``."""

    def __init__(self, folder: Folder, spec: Spec, on_damage: Callable[[DamageError], None] | None = None):
        self.folder, self.spec, self.on_damage = folder, spec, on_damage
        self.path = folder.path / "landscapes" / spec.key

    @classmethod
    def at(cls, folder: Folder, path: Path, on_damage: Callable[[DamageError], None] | None = None) -> Self:
        """The landscape in a group, by what the group says about itself."""
        identity = zarr_files.read_metadata(path)["attributes"].get("identity")
        try:
            landscape = cls(folder, Spec.from_identity(identity), on_damage)
        except (TypeError, KeyError, AttributeError):
            raise DamageError(path / METADATA, "does not describe a landscape") from None
        if landscape.path != path:
            raise DamageError(path / METADATA, "does not match the landscape's key")
        return landscape

    def chunks(self) -> Iterator[IntArray]:
        """The waypoints of each chunk."""
        size, length = self.spec.grid.size, self.spec.chunk_length
        return (np.arange(first, min(first + length, size)) for first in range(0, size, length))

    def read(self, names: Iterable[str], waypoints: IntArray, pins: dict[Any, Any] | None = None) -> Cells:
        """These variables and ``status``. Reads that share ``pins`` see the same cells as missing."""
        wanted = dict.fromkeys(("status", *names))
        cells = {name: self._blank(name, len(waypoints)) for name in wanted}
        with explained(self.folder.path):
            for chunk, places, rows in self._by_chunk(waypoints):
                try:
                    found = self._read_chunk(chunk, wanted, pins)
                except DamageError as damage:
                    self._report(damage)
                    continue
                for name, values in found.items():
                    cells[name][places] = values[rows]
        return cells

    def verified_status(self, waypoints: IntArray) -> NDArray[np.int8]:
        """``status``, after checking every variable of these cells."""
        status = np.zeros(len(waypoints), dtype=np.int8)
        for _, places, _ in self._by_chunk(waypoints):
            status[places] = self.read(self.spec.stored_variables, waypoints[places])["status"]
        return status

    def commit(self, waypoints: IntArray, cells: Cells) -> int:
        """Add cells to those that are stored, and return how many were new. A solved cell never changes."""
        added = 0
        for chunk, places, rows in self._by_chunk(waypoints):
            with self.folder.locked(self.spec.key):
                if not self.path.exists():
                    self.folder.install(self.path, self._skeleton(), sync=False)
                added += self._merge(chunk, rows, {name: values[places] for name, values in cells.items()})
        return added

    def skeleton_damage(self) -> list[DamageError]:
        """Faults in the metadata and coordinates, which only other programs read."""
        found = []
        for name, content in self._skeleton().items() if self.path.exists() else ():
            path = self.path / name
            try:
                if name == METADATA:
                    Landscape.at(self.folder, self.path)
                elif path.name == METADATA:
                    stored = zarr_files.read_metadata(path.parent) | {"attributes": None}
                    if stored != self._arrays[path.parent.name] | {"attributes": None}:
                        raise DamageError(path, "has been altered")
                elif not path.exists() or path.read_bytes() != content:
                    raise DamageError(path, "is gone or has been altered")
            except DamageError as damage:
                found.append(damage)
        return found

    def mend_skeleton(self) -> None:
        if damage := self.skeleton_damage():
            skeleton = {self.path / name: content for name, content in self._skeleton().items()}
            with self.folder.locked(self.spec.key):
                self.folder.replace({fault.path: skeleton[fault.path] for fault in damage})

    def _by_chunk(self, waypoints: IntArray) -> Iterator[tuple[int, IntArray, IntArray]]:
        """Each chunk touched, with its cells' places among ``waypoints`` and their rows in the chunk."""
        chunks, rows = np.divmod(waypoints, self.spec.chunk_length)
        order = np.argsort(chunks, kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1) if len(order) else ():
            yield int(chunks[places[0]]), places, rows[places]

    def _read_chunk(self, chunk: int, names: Iterable[str], pins: dict[Any, Any] | None = None) -> Cells:
        """What a chunk holds of these variables; nothing if it has no cells."""
        pins, place = {} if pins is None else pins, (self.spec.key, chunk)
        status = pins[place] if place in pins else pins.setdefault(place, self._read_status(chunk))
        if not status.any():
            return {}
        found, solved = {"status": status}, is_solved(status)
        for name in names:
            if name == MESSAGE:
                found[name] = self._read_messages(chunk, status)
            elif name != "status" and name in self.spec.stored_variables:
                values = self._read_array(name, chunk)
                if not solved.all():  # a killed writer may have left values that it never declared
                    values = values.copy()
                    values[~solved] = VARIABLES[name].fill
                first = values.reshape(len(values), -1)[:, 0]
                lacking = first != (status == Status.FEASIBLE) if name == "feasible" else np.isnan(first)
                if (solved & lacking).any():
                    raise DamageError(self._file(name, chunk), "lacks cells that are marked as solved")
                found[name] = values
        return found

    def _read_status(self, chunk: int) -> NDArray[np.int8]:
        # In this order, because a chunk's status file is created before any of its data.
        if not self._file("throughput", chunk).exists() and not self._file("status", chunk).exists():
            return self._blank("status", self.spec.chunk_length)
        return self._read_array("status", chunk)

    def _read_messages(self, chunk: int, status: NDArray[np.int8]) -> NDArray[Any]:
        messages, failed = self._blank(MESSAGE, len(status)), status == Status.SOLVER_FAILED
        if failed.any():
            try:
                messages[failed] = zarr_files.read_chunk(self._file(MESSAGE, chunk), status.shape, TEXT)[
                    failed
                ]
            except DamageError as damage:  # the results beside them are still good
                self._report(damage)
        return messages

    def _read_array(self, name: str, chunk: int) -> NDArray[Any]:
        shape = (self.spec.chunk_length, *VARIABLES[name].shape(self.spec.sizes))
        return zarr_files.read_chunk(self._file(name, chunk), shape, VARIABLES[name].dtype)

    def _merge(self, chunk: int, rows: IntArray, cells: Cells) -> int:
        names = (*self.spec.stored_variables, MESSAGE)
        try:
            stored = self._read_chunk(chunk, names)
        except DamageError:
            stored = {}
        merged = {
            name: np.array(stored.get(name, self._blank(name, self.spec.chunk_length))) for name in names
        }
        is_new = ~is_solved(merged["status"][rows]) & (cells["status"] != Status.MISSING)
        if not is_new.any():
            return 0
        if not stored:  # withdraw a damaged chunk's cells before their data goes
            self._write(chunk, {"status": merged["status"]}, sync=self._file("status", chunk).exists())
        had_failures = (merged["status"] == Status.SOLVER_FAILED).any()
        for name in names:
            merged[name][rows[is_new]] = cells[name][is_new] if name in cells else ""
        status = merged.pop("status")
        if not had_failures and not (status == Status.SOLVER_FAILED).any():
            del merged[MESSAGE]
        self._write(chunk, merged)
        self._write(chunk, {"status": status})
        return int(is_solved(cells["status"][is_new]).sum())

    def _write(self, chunk: int, arrays: Cells, sync: bool = True) -> None:
        files = {self._file(name, chunk): zarr_files.encode_chunk(values) for name, values in arrays.items()}
        self.folder.replace(files, sync=sync)

    def _file(self, name: str, chunk: int) -> Path:
        further_dims = 0 if name == MESSAGE else len(VARIABLES[name].dims)
        return self.path / f"{name}/{zarr_files.chunk_name(chunk, 1 + further_dims)}"

    def _blank(self, name: str, cells: int) -> NDArray[Any]:
        if name == MESSAGE:
            return np.full(cells, "", dtype=object)
        return VARIABLES[name].blank(cells, self.spec.sizes)

    def _report(self, damage: DamageError) -> None:
        if self.on_damage:
            self.on_damage(damage)

    def _coordinates(self) -> Cells:
        x, y = self.spec.grid.points().T
        return {"waypoint": np.arange(len(x), dtype=np.int64), "x": x, "y": y}

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        size, length = self.spec.grid.size, self.spec.chunk_length
        arrays = {
            name: zarr_files.array_metadata(("waypoint",), (size,), dtype, attributes(name))
            for name, dtype in (("waypoint", "int64"), ("x", "float64"), ("y", "float64"))
        }
        for name in self.spec.stored_variables:
            variable, labels = VARIABLES[name], attributes(name) | {"coordinates": "x y"}
            dims, shape = ("waypoint", *variable.dims), (size, *variable.shape(self.spec.sizes))
            arrays[name] = zarr_files.array_metadata(dims, shape, variable.dtype, labels, length)
        arrays[MESSAGE] = zarr_files.array_metadata(("waypoint",), (size,), TEXT, attributes(MESSAGE), length)
        return arrays

    def _skeleton(self) -> dict[str, bytes]:
        """Every file that follows from the spec alone."""
        about = {"identity": self.spec.identity(), "aisac_version": __version__}
        metadata = {f"{name}/{METADATA}": array for name, array in self._arrays.items()}
        metadata[METADATA] = zarr_files.group_metadata(about, self._arrays)
        files = {name: zarr_files.encode_metadata(content) for name, content in metadata.items()}
        return files | {
            f"{name}/{zarr_files.chunk_name(0, 1)}": zarr_files.encode_chunk(axis)
            for name, axis in self._coordinates().items()
        }
