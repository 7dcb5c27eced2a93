"""Traced paths in a store. They depend on no array, power or solver, so all of those share them.

``paths/<key>.npz`` holds the paths from one user to one block of a grid's waypoints at one height. A file is
written once, by a rename. One that is missing or damaged is traced again.
"""

import io
import logging
import warnings
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.base.errors import AisacError, AisacWarning, StorageError
from aisac.base.files import explained, staged
from aisac.physics.channel import geometry, tracer
from aisac.physics.channel.paths import POSITIONS_AT_ONCE, Origin, Position, from_memory, origins
from aisac.physics.given import Paths
from aisac.store.disk.keys import Spec, digest
from aisac.store.solving import schedulers

FOLDER = "paths"
_LINK_SECONDS = 0.015  # of one core, in a city centre
_LONG_MINUTES = 10


class Block(NamedTuple):
    """What is traced at once, and kept in one file."""

    origin: Origin
    uavs: tuple[Position, ...]

    def file(self, folder: Path) -> Path:
        surface, carrier_ghz, user = self.origin
        site = None if surface is None else surface.identity()
        return folder / f"{digest([tracer.REVISION, site, carrier_ghz, user, self.uavs])}.npz"

    def trace(self) -> list[Paths]:
        return self.origin.trace(np.array(self.uavs))


@dataclass(frozen=True)
class PathStore:
    """A scene's source of paths, for the UAV positions of one landscape."""

    folder: Path
    spec: Spec

    def __call__(self, origin: Origin, uavs: FloatArray) -> list[Paths]:
        numbers = [self._numbers.get(position, -1) for position in map(tuple, uavs.tolist())]
        if -1 in numbers:
            return from_memory(origin, uavs)
        blocks = {
            n: _paths_of(self.folder, self.block(origin, n))
            for n in {n // POSITIONS_AT_ONCE for n in numbers}
        }
        return [blocks[n // POSITIONS_AT_ONCE][n % POSITIONS_AT_ONCE] for n in numbers]

    def block(self, origin: Origin, number: int) -> Block:
        return Block(origin, self._positions[number * POSITIONS_AT_ONCE :][:POSITIONS_AT_ONCE])

    @cached_property
    def _positions(self) -> tuple[Position, ...]:
        positions = geometry.uav_positions(self.spec.scene, self.spec.grid.points()).reshape(-1, 3)
        listed = tuple(map(tuple, positions.tolist()))
        return listed if self.spec.scene.uavs == 1 else tuple(sorted(set(listed)))

    def blocks_of(self, places: IntArray) -> IntArray:
        """The numbers of the blocks that these places of the grid need: (places, uavs)."""
        if self.spec.scene.uavs == 1:
            return places[:, None] // POSITIONS_AT_ONCE
        cells = geometry.uav_positions(self.spec.scene, self.spec.grid.points(places)).tolist()
        return np.array([[self._numbers[tuple(uav)] for uav in cell] for cell in cells]) // POSITIONS_AT_ONCE

    @cached_property
    def _numbers(self) -> dict[Position, int]:
        return {position: number for number, position in enumerate(self._positions)}

    def __reduce__(self) -> tuple[Any, ...]:
        return PathStore, (self.folder, self.spec)


def with_paths(spec: Spec, root: Path) -> Spec:
    """The same landscape, which looks for its paths in the store at ``root`` and leaves new ones there."""
    if spec.scene.channel != "ray_traced" or spec.scene.paths:
        return spec
    return replace(spec, scene=replace(spec.scene, paths=PathStore(root.absolute() / FOLDER, spec)))


def files_of(spec: Spec) -> set[str]:
    """The names of all files in `FOLDER` that a landscape can use."""
    if spec.scene.channel != "ray_traced":
        return set()
    store = PathStore(Path(), spec)
    numbers = np.unique(store.blocks_of(np.arange(spec.grid.size))).tolist()
    return {store.block(origin, n).file(store.folder).name for origin in origins(spec.scene) for n in numbers}


def trace_missing(jobs: Iterable[tuple[Spec, IntArray]]) -> None:
    """Trace on Dask what these cells need and their store lacks. This process writes the files."""
    needed: dict[tuple[Path, Block], None] = {}
    for spec, numbers in jobs:
        if isinstance(store := spec.scene.paths, PathStore):
            groups, places = spec.group_and_place(numbers)
            every, pairs = (
                origins(spec.scene),
                [groups.repeat(spec.scene.uavs), store.blocks_of(places).ravel()],
            )
            for group, block in np.unique(pairs, axis=1).T.tolist():
                users = spec.groups[group] if spec.groups else range(len(every))
                needed |= {(store.folder, store.block(every[user], block)): None for user in users}
    missing = {block: file for folder, block in needed if not (file := block.file(folder)).exists()}
    if not missing:
        return
    count = len({block.origin for block in missing})
    notice = f"Tracing rays for {count:,} user{'s' * (count > 1)}"
    minutes = sum(len(block.uavs) for block in missing) * _LINK_SECONDS / 60 / schedulers.core_count()
    if minutes > _LONG_MINUTES:
        message = f"{notice} may take {minutes:,.0f} minutes. Stopping it keeps what is traced."
        warnings.warn(message, AisacWarning, stacklevel=1)
    else:
        logging.getLogger("aisac").warning("%s. The store keeps them.", notice)

    def finished(arguments: Any, paths: Any) -> None:
        if isinstance(paths, Exception):
            raise AisacError(f"Ray tracing ended the cluster's workers, perhaps for lack of memory: {paths}")
        _write(missing[arguments[0]], paths)

    schedulers.run_each(Block.trace, [(block,) for block in missing], finished)


@lru_cache(maxsize=1024)
def _paths_of(folder: Path, block: Block) -> list[Paths]:
    file = block.file(folder)
    with (
        suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error),
        np.load(file) as kept,
    ):
        parts = (np.split(kept[name], np.cumsum(kept["counts"])[:-1]) for name in Paths._fields)
        return [Paths(*link) for _, *link in zip(block.uavs, *parts, strict=True)]
    paths = block.trace()
    if folder.parent.is_dir():  # a worker need not see the store
        with suppress(StorageError):
            _write(file, paths)
    return paths


def _write(file: Path, paths: list[Paths]) -> None:
    amplitudes, directions = map(np.concatenate, zip(*paths, strict=True))
    content = io.BytesIO()
    counts = [len(link.amplitudes) for link in paths]
    np.savez_compressed(content, counts=counts, amplitudes=amplitudes, directions=directions)
    with explained(file):
        file.parent.mkdir(exist_ok=True)
        with staged(file, overwrite=True) as temporary:
            temporary.write_bytes(content.getvalue())
