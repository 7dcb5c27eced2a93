"""A flight as a Zarr group. Its attributes have a checksum, and hold one for each array's metadata."""

import json
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from aisac.results.labels import cell_sizes
from aisac.results.variables import NO_UNIT, VARIABLES, attributes, released_attributes
from aisac.scenario import Scenario
from aisac.store.disk import zarr_files
from aisac.store.disk.array_names import folders_of, stays_inside
from aisac.store.disk.folder import Folder
from aisac.store.disk.keys import digest
from aisac.store.disk.zarr_files import ALTERED, METADATA, TEXT, DamageError

_CHECKSUMS = "array_checksums"
_RENAMED = "variable_names"  # by folder, of the variables whose names are not fit for one
_ALONG_SLOT = dict.fromkeys(("x", "y", "speed", "propulsion_power", "latitude", "longitude"), "float64")
_ALONG_SLOT |= {"psi": "int64", "waypoint": "int64"}


def with_checksum(about: dict[str, Any]) -> dict[str, Any]:
    """One flipped digit in a recipe would relabel its results."""
    return about | {"checksum": digest(about)}


def encode(flight: xr.Dataset, saved_ns: int) -> dict[str, bytes]:
    arrays, chunks, folders = {}, {}, folders_of(map(str, flight.variables))
    for name, variable in flight.variables.items():
        dims, values = tuple(map(str, variable.dims)), variable.values
        arrays[folders[str(name)]] = zarr_files.array_metadata(
            dims, values.shape, zarr_files.data_type(values), variable.attrs
        )
        if values.size:
            chunks[zarr_files.chunk_file(folders[str(name)], 0, len(dims))] = zarr_files.encode_chunk(values)
    about = zarr_files.plain(flight.attrs) | {"variables": list(arrays), "saved_ns": saved_ns}
    about[_CHECKSUMS] = " ".join(map(_checksum, arrays.values()))
    if renamed := {folder: name for name, folder in folders.items() if folder != name}:
        about[_RENAMED] = json.dumps(renamed)
    if coordinates := [str(name) for name in flight.coords if name not in flight.dims]:
        about["coordinates"] = " ".join(coordinates)
    return zarr_files.metadata_files(with_checksum(about), arrays) | chunks


class FlightFiles:
    """``about`` is the group's attributes, already checked. Raises `DamageError` if an array's are lost."""

    def __init__(self, folder: Folder, path: Path, about: dict[str, Any]) -> None:
        self.folder, self.path, self.about = folder, path, about
        if not all(map(stays_inside, about["variables"])):
            raise DamageError(path / METADATA, "names an array outside its folder")
        names = (METADATA, *(f"{name}/{METADATA}" for name in about["variables"]))
        self._stored = folder.storage.get_all(path, names)
        self._arrays = dict(self._right_arrays())

    def faults(self) -> dict[Path, bytes]:
        """The right content of each metadata file that is gone or altered."""
        right = zarr_files.metadata_files(with_checksum(self.about), self._arrays)
        return {self.path / name: text for name, text in zarr_files.differing(right, self._stored).items()}

    def dataset(self) -> xr.Dataset:
        files = {
            name: zarr_files.chunk_file(name, 0, len(array["shape"])) for name, array in self._arrays.items()
        }
        chunks = self.folder.storage.get_all(self.path, files.values())
        renamed = json.loads(self.about.get(_RENAMED, "{}"))
        variables = {
            renamed.get(name, name): self._variable(name, self.path / file, chunks[file])
            for name, file in files.items()
        }
        internal = ("variables", "saved_ns", "coordinates", _CHECKSUMS, _RENAMED)
        about = {key: value for key, value in self.about.items() if key not in internal}
        return xr.Dataset(variables, attrs=about).set_coords(self.about.get("coordinates", "").split())

    def _variable(self, name: str, file: Path, content: bytes | None) -> xr.Variable:
        array = self._arrays[name]
        shape, dtype, labels = tuple(array["shape"]), array["data_type"], dict(array["attributes"])
        values = np.empty(shape, object if dtype == TEXT else dtype)
        if values.size:
            values[...] = zarr_files.decode_chunk(content or self.folder.read(file), shape, dtype, file)
        if labels.get("units") == "":
            labels["units"] = NO_UNIT
        if "flag_values" in labels:
            labels["flag_values"] = np.array(labels["flag_values"], dtype)
        return xr.Variable(array["dimension_names"], values, labels)

    def _right_arrays(self) -> Iterator[tuple[str, dict[str, Any]]]:
        group, names = zarr_files.parsed(self._stored[METADATA]), self.about["variables"]
        checksums = dict(zip(names, self.about.get(_CHECKSUMS, "").split(), strict=False))
        for name in names:
            copies = zarr_files.copies(name, zarr_files.parsed(self._stored[f"{name}/{METADATA}"]), group)
            if name not in checksums:
                right = self._rebuilt(name, zarr_files.agreed_labels(copies))
                right = right or (copies[0] if len(copies) == 2 and copies[0] == copies[1] else None)
            else:
                candidates = chain(
                    copies, (self._rebuilt(name, labels) for labels in (attributes(name), None))
                )
                right = next((copy for copy in candidates if _checksum(copy) == checksums[name]), None)
            if not right:
                raise DamageError(self.path / name / METADATA, ALTERED)
            yield name, right

    def _rebuilt(self, name: str, labels: dict[str, Any] | None = None) -> dict[str, Any] | None:
        """An array's metadata as it follows from the scenario, in a flight that has no checksum for it."""
        if name in VARIABLES:
            dims, dtype = ("slot", *VARIABLES[name].dims), VARIABLES[name].dtype
        elif name in _ALONG_SLOT:
            dims, dtype = ("slot",), _ALONG_SLOT[name]
        else:
            dims, dtype = (name,), "int64"
        if not self._sizes.keys() >= set(dims):
            return None
        shape = tuple(self._sizes[dim] for dim in dims)
        return zarr_files.array_metadata(dims, shape, dtype, labels or released_attributes(name))

    @cached_property
    def _sizes(self) -> dict[str, int]:
        scenario = Scenario.from_settings(json.loads(self.about["scenario"]))
        return {"slot": scenario.slots} | cell_sizes(scenario)


def _checksum(array: dict[str, Any] | None) -> str:
    return digest(array)[:12]
