"""The files of a Zarr v3 group: uncompressed chunks with a CRC32C each.

They are read and written directly, because creating a landscape's arrays through zarr-python takes
about as long as solving it. The tests read every kind of group back with xarray and zarr.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

METADATA = "zarr.json"
TEXT = "string"

_FILLS = {"float64": "NaN", "complex128": ["NaN", "NaN"], "bool": False, TEXT: ""}


class DamageError(Exception):
    """A file is gone or is not as it was written."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause


def array_metadata(
    dims: tuple[str, ...],
    shape: tuple[int, ...],
    dtype: str,
    attributes: Mapping[str, Any],
    chunk_length: int = 0,
) -> dict[str, Any]:
    """An array that is chunked along its first axis alone, or with no ``chunk_length``, not at all."""
    chunk = [max(size, 1) for size in ((chunk_length, *shape[1:]) if chunk_length else shape)]
    bytes_codec = {"name": "bytes", "configuration": {"endian": "little"}}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": dtype,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": _FILLS.get(dtype, 0),
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}} if dtype == TEXT else bytes_codec,
            {"name": "crc32c"},
        ],
        "dimension_names": list(dims),
        "attributes": plain(attributes),
    }


def group_metadata(attributes: Mapping[str, Any], arrays: Mapping[str, Any] | None = None) -> dict[str, Any]:
    group = {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes)}
    if arrays:
        group["consolidated_metadata"] = {
            "kind": "inline",
            "must_understand": False,
            "metadata": dict(arrays),
        }
    return group


def plain(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """With NumPy's arrays and numbers as JSON has them."""
    return {
        name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for name, value in attributes.items()
    }


def data_type(values: NDArray[Any]) -> str:
    return TEXT if values.dtype.kind in "OUT" else values.dtype.name


def encode_metadata(metadata: Mapping[str, Any]) -> bytes:
    return json.dumps(metadata).encode()


def read_metadata(folder: Path) -> dict[str, Any]:
    path = folder / METADATA
    try:
        metadata = json.loads(_read(path))
    except ValueError:
        raise DamageError(path, "is not valid JSON") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get("attributes"), dict):
        raise DamageError(path, "is not Zarr metadata")
    return metadata


def chunk_name(chunk: int, ndim: int) -> str:
    return f"c/{chunk}" + "/0" * (ndim - 1) if ndim else "c"


def encode_chunk(values: NDArray[Any]) -> bytes:
    if data_type(values) == TEXT:
        from numcodecs import VLenUTF8

        payload = bytes(VLenUTF8().encode(values.astype(object).ravel()))
    else:
        payload = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    return payload + google_crc32c.value(payload).to_bytes(4, "little")


def read_chunk(path: Path, shape: tuple[int, ...], dtype: str) -> NDArray[Any]:
    """A chunk's values, not to be written to."""
    content = _read(path)
    payload, checksum = content[:-4], int.from_bytes(content[-4:], "little")
    if dtype != TEXT and len(payload) != np.dtype(dtype).itemsize * np.prod(shape):
        raise DamageError(path, "has the wrong length")
    if not payload or google_crc32c.value(payload) != checksum:
        raise DamageError(path, "fails its checksum")
    if dtype == TEXT:
        from numcodecs import VLenUTF8

        return np.asarray(VLenUTF8().decode(payload)).reshape(shape)
    return np.frombuffer(payload, np.dtype(dtype).newbyteorder("<")).reshape(shape)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise DamageError(path, "is gone") from None
