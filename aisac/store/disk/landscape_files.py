"""Where a landscape's bytes are: in the folder of its group, or in a pack.

A pack arrives before its folder goes, and the other way round, so a reader who finds neither looks again.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from aisac.base.files import discard
from aisac.results.variables import Cells, CellVariable
from aisac.store.disk import landscape_metadata, zarr_files
from aisac.store.disk.folder import Folder, pack_of
from aisac.store.disk.formats import FORMAT, PACKED_FORMAT, SITE_FORMAT
from aisac.store.disk.keys import AnySpec, spec_named
from aisac.store.disk.landscape_metadata import MESSAGE
from aisac.store.disk.pack import Pack, chunk_offsets
from aisac.store.disk.storage import Storage
from aisac.store.disk.zarr_files import ALTERED, GONE, METADATA, TEXT, DamageError, chunk_file

_LEAST_COMPRESSED_CELLS = 1_000


def spec_at(folder: Folder, group: Path) -> AnySpec:
    """What a group says that it is. Its key proves that right, however damaged the rest of the file."""
    content = Pack(folder.storage, group, {}).get(group / METADATA)
    is_packed = folder.has(pack_of(group))
    if content is None and (not is_packed or folder.has(group)):
        content = folder.read(group / METADATA)
    for identity in zarr_files.leading_objects(content or b""):
        if spec := spec_named(group.name, identity):
            return spec
    path = pack_of(group) if is_packed else group / METADATA
    raise DamageError(path, "does not describe the landscape of this key")


class LandscapeFiles:
    """Whatever writes needs the landscape's lock."""

    def __init__(self, folder: Folder, spec: AnySpec) -> None:
        self.folder, self.spec = folder, spec
        self.group = folder.path / spec.section / spec.key
        self.pack = Pack(folder.storage, self.group, chunk_offsets(spec))
        self._may_be_packed, self._compresses = True, False

    def variables(self, if_new: Collection[str] = ()) -> dict[str, CellVariable]:
        """Those that follow from the key, and the optional ones that its metadata records.

        A landscape that is not there yet will record the optional ones among ``if_new``.
        """
        recorded = if_new
        if (optional := self.spec.optional_variables) and (places := list(self._places())):
            recorded = landscape_metadata.recorded(places[0], self.group, optional)
        return self.spec.variables | {name: optional[name] for name in optional if name in recorded}

    def exists(self) -> bool:
        return any(True for _ in self._places())

    def is_compressed(self) -> bool:
        places = list(self._places()) if self.spec.groups else []
        return bool(places) and landscape_metadata.records_compression(self.spec, places[0], self.group)

    def least_format(self) -> int:
        is_later = self.is_compressed() or (self.pack.exists() and self.pack.is_unordered())
        return max(self.spec.least_format, SITE_FORMAT if is_later else FORMAT)

    def has_loose(self, variable: str, chunk: int) -> bool:
        return self.folder.has(self.group / self._name(variable, chunk))

    def read(self, variable: str, chunk: int) -> NDArray[Any]:
        """A chunk's values, not to be written to."""
        if self._may_be_packed:
            with suppress(DamageError):  # a folder beside the pack may have it
                if (values := self._read_packed(variable, chunk)) is not None:
                    return values
        path = self.group / self._name(variable, chunk)
        try:
            return self._decoded(variable, self.folder.read(path), path)
        except DamageError:
            if (values := self._read_packed(variable, chunk)) is None:
                raise
            return values

    def damage(self, variable: str, chunk: int, cause: str) -> DamageError:
        place = self.pack if self.pack.exists() else self.folder.storage
        return place.damage(self.group / self._name(variable, chunk), cause)

    def write(self, chunk: int, arrays: Cells, sync: bool = True) -> None:
        """After `make_writable`."""
        encode = partial(zarr_files.encode_chunk, is_compressed=self._compresses)
        files = {self._name(name, chunk): encode(values) for name, values in arrays.items()}
        self.folder.replace({self.group / name: content for name, content in files.items()}, sync=sync)

    def make_writable(self, variables: Collection[str], is_sparse: bool) -> None:
        """Create the folder. A pack, which takes new cells only in place of damaged ones, moves into it.

        A crowd's chunks are large, so they are compressed if the landscape starts with few of its cells.
        """
        is_packed, spec = self.pack.exists(), self.spec
        if not self.folder.has(self.group):
            compresses = is_sparse and bool(spec.groups) and spec.size >= _LEAST_COMPRESSED_CELLS
            self.folder.require_format(max(spec.least_format, SITE_FORMAT if compresses else FORMAT))
            self.folder.keep_attachments(spec.attachments)
            files = (
                self._other_files(self.pack)
                if is_packed
                else landscape_metadata.files(spec, variables, compresses)
            )
            self.folder.install(self.group, files, sync=is_packed)
        self._compresses = self.is_compressed()
        if is_packed:
            for chunk in range(-(-self.spec.size // self.spec.chunk_length)):
                with suppress(DamageError):
                    arrays = {name: self.read(name, chunk) for name in variables}
                    status = {"status": arrays.pop("status")}
                    self.write(chunk, arrays)
                    self.write(chunk, status)
            discard(self.folder.retire(self.pack.path))

    def compact(self) -> None:
        """Replace the folder by a pack. Every cell must be solved and undamaged."""
        self.folder.require_format(PACKED_FORMAT)  # first, or an older release would call these cells missing

        def checked_chunk(name: str) -> bytes:
            variable, _, place = name.rpartition("/c/")
            return zarr_files.encode_chunk(self.read(variable, int(place.partition("/")[0])))

        others: dict[str, bytes] = {}
        for place in self._places():  # a kill may have left both
            others |= self._other_files(place, expands=True)
        self._write_pack(checked_chunk, others)
        discard(self.folder.retire(self.group))

    def pack_unfinished(self) -> None:
        """A pack of the chunks that there are, beside the folder. A bucket takes nothing else whole."""
        self.folder.require_format(SITE_FORMAT)
        self._compresses = self.is_compressed()
        blank = self.spec.variable("status").blank(self.spec.chunk_length, {})
        for chunk in range(-(-self.spec.size // self.spec.chunk_length)):
            if not self.has_loose("status", chunk):  # in a pack, that would be damage
                self.write(chunk, {"status": blank}, sync=False)
        self._write_unordered(self.folder.storage)

    def metadata_damage(self, *, thorough: bool = False) -> list[DamageError]:
        """Faults in metadata and coordinates. ``thorough`` includes a pack's whole directory."""
        damage = [
            place.damage(self.group / name, ALTERED)
            for place in self._places()
            for name in self._faults(place)
        ]
        if thorough and self.pack.exists() and not self.pack.is_intact():
            damage.append(DamageError(self.pack.path, "is damaged: the zip fails its checks"))
        return damage

    def repair_metadata(self, damage: list[DamageError]) -> None:
        is_in_pack = any(fault.path == self.pack.path for fault in damage) and self.pack.exists()
        if is_in_pack and self.pack.is_unordered():
            self._write_unordered(self.pack)
        elif is_in_pack:
            self._write_pack(
                lambda name: self.pack.get(self.group / name) or b"", self._other_files(self.pack)
            )
        if self.group.exists():
            right = self._faults(self.folder.storage)
            self.folder.replace({self.group / name: content for name, content in right.items()})

    def _places(self) -> Iterator[Storage]:
        """The pack and the folder, as far as they are there."""
        if self.pack.exists():
            yield self.pack
        if self.folder.has(self.group):
            yield self.folder.storage

    def _faults(self, place: Storage, expands: bool = False) -> dict[str, bytes]:
        return landscape_metadata.faults(self.spec, place, self.group, expands=expands)

    def _other_files(self, place: Storage, expands: bool = False) -> dict[str, bytes]:
        """All but the chunks that have their offsets in a pack, with the metadata put right."""
        names = [name for name in place.walk(self.group) if name not in self.pack.offsets]
        found = place.get_all(self.group, names) | self._faults(place, expands)
        return {name: content for name, content in found.items() if content is not None}

    def _write_pack(self, read_chunk: Callable[[str], bytes], other_files: dict[str, bytes]) -> None:
        self.pack.write(self.folder.temporary_path(self.spec.key), other_files, read_chunk)

    def _write_unordered(self, place: Storage) -> None:
        found = place.get_all(self.group, (METADATA, *place.walk(self.group))) | self._faults(place)
        files = {name: content for name, content in found.items() if content is not None}
        self.pack.write(self.folder.temporary_path(self.spec.key), files)

    def _read_packed(self, variable: str, chunk: int) -> NDArray[Any] | None:
        """None if there is no pack."""
        path = self.group / self._name(variable, chunk)
        try:
            values = self._decoded(variable, self.pack.read(path), path)
        except DamageError as damage:
            self._may_be_packed = damage.cause != GONE
            if damage.cause == GONE:
                return None
            raise (self.pack.damage(path, damage.cause) if damage.path == path else damage) from None
        self._may_be_packed = True
        return values

    def _decoded(self, name: str, content: bytes, path: Path) -> NDArray[Any]:
        if name == MESSAGE:
            return zarr_files.decode_chunk(content, (self.spec.chunk_length,), TEXT, path)
        variable = self.spec.variable(name)
        shape = (self.spec.chunk_length, *variable.shape(self.spec.sizes))
        return zarr_files.decode_chunk(content, shape, variable.dtype, path)

    def _name(self, variable: str, chunk: int) -> str:
        return chunk_file(
            variable, chunk, 1 if variable == MESSAGE else 1 + len(self.spec.variable(variable).dims)
        )
