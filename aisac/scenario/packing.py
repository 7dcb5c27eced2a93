"""Long tracks as one short text, so that results that record them stay quick to save, list and open.

The text is `PREFIX` and the Base64 of a zlib stream of little-endian 64-bit words: the number of members, a
scale, each member's number of fixes (0 for a point), then all seconds, all x and all y. These are floats if
the scale is 0. Otherwise they are multiplied by it, and each is its difference from the one before. The
words' first bytes come first, then their second bytes, and so on, which is what compresses.
"""

import base64
import hashlib
import zlib
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from aisac.arrays import FloatArray

PREFIX = "packed-1:"
_MOST_BYTES = 1 << 30


def pack(members: Sequence[Any]) -> tuple[str, str]:
    """The text, and a digest that does not depend on the version of zlib."""
    counts = [len(member) if isinstance(member[0], tuple) else 0 for member in members]
    fixes = chain.from_iterable(m if count else [(0, *m)] for m, count in zip(members, counts, strict=True))
    numbers = np.fromiter(chain.from_iterable(fixes), "<f8").reshape(-1, 3).T.ravel()
    scale = next(
        (scale for scale in (10**3, 10**6) if (np.rint(numbers * scale) / scale == numbers).all()), 0
    )
    body = np.diff(np.rint(numbers * scale).astype(np.int64), prepend=0) if scale else numbers.view("<i8")
    words = np.concatenate([[len(counts), scale, *counts], body]).astype("<i8")
    content = words.view(np.uint8).reshape(-1, 8).T.tobytes()
    return PREFIX + base64.b64encode(zlib.compress(content, 1)).decode(), hashlib.sha256(content).hexdigest()


def unpack(text: str) -> list[FloatArray]:
    """Each member's point, shape (2,), or fixes, shape (fixes, 3). Raises `ValueError` if it is damaged."""
    try:
        content = zlib.decompressobj().decompress(base64.b64decode(text.removeprefix(PREFIX)), _MOST_BYTES)
        words = np.frombuffer(content, np.uint8).reshape(8, -1).T.copy().view("<i8").ravel()
        counts, body = np.split(words[2:], [words[0]])
        fixes = (
            (np.cumsum(body) / words[1] if words[1] else body.view("<f8"))
            .reshape(3, np.maximum(counts, 1).sum())
            .T
        )
        parts = np.split(fixes, np.cumsum(np.maximum(counts, 1))[:-1])
        return [part if count else part[0, 1:] for part, count in zip(parts, counts, strict=True)]
    except (ValueError, IndexError, zlib.error):
        raise ValueError("is a damaged record of tracks") from None
