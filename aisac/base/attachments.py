"""Settings too large to record with every result, such as a city. Results name them by their digest.

A digest has one content wherever that is found, so the whole process shares what it has read.
"""

import hashlib
import io
import re
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from aisac.base.errors import AisacError, StorageError

Source = Callable[[str], bytes | None]  # the content of a digest, if it is there

_contents: dict[str, bytes] = {}
_sources: dict[Any, Source] = {}


class Attachment(str):
    """``name#digest``, where the name is that of the file it was read from. A pickle carries the content."""

    @classmethod
    def of(cls, name: str, *arrays: NDArray[Any]) -> Self:
        file = io.BytesIO()
        for array in arrays:
            np.save(file, array, allow_pickle=False)
        return cls(f"{name}#{_remember(file.getvalue())}")

    @staticmethod
    def matches(value: object) -> bool:
        return isinstance(value, str) and bool(re.search("#[0-9a-f]{32}$", value))

    @property
    def name(self) -> str:
        return self[:-33]

    @property
    def digest(self) -> str:
        return self[-32:]

    @property
    def is_present(self) -> bool:
        return _found(self.digest) is not None

    def arrays(self) -> list[NDArray[Any]]:
        file, arrays = io.BytesIO(whole := content(self.digest, self.name)), []
        while file.tell() < len(whole):
            arrays.append(np.load(file, allow_pickle=False))
        return arrays

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (str(self), _found(self.digest))


def content(digest: str, name: str = "") -> bytes:
    failures: list[AisacError] = []
    if (found := _found(digest, failures)) is None:
        if unreached := [failure for failure in failures if isinstance(failure, StorageError)]:
            raise StorageError(
                f"This needs the site {name or digest}, which is in no store that is open here and can be "
                f"read. {unreached[0]}"
            )
        raise AisacError(
            f"This needs the site {name or digest}, which is in no store that is open here: open the store "
            "that the result came from with aisac.Store, or load its scenario."
        )
    return found


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def add_source(source: Source, key: Any = None) -> None:
    """Look there for what has not been read yet. It replaces an earlier source of the same ``key``."""
    _sources[source if key is None else key] = source


def fetch(digest: str, source: Source) -> None:
    """Read it from this source, unless it is known already. A failure of the source is passed on."""
    if digest not in _contents and (found := source(digest)) is not None:
        _remember(found)


def _found(digest: str, failures: list[AisacError] | None = None) -> bytes | None:
    """A store that has failed since it was opened does not hide what another has."""
    for source in () if digest in _contents else reversed(list(_sources.values())):
        try:
            fetch(digest, source)
        except AisacError as error:
            if failures is not None:
                failures.append(error)
    return _contents.get(digest)


def _remember(content: bytes) -> str:
    _contents.setdefault(digest := digest_of(content), content)
    return digest


def _received(text: str, content: bytes | None) -> Attachment:
    if content is not None:
        _remember(content)
    return Attachment(text)
