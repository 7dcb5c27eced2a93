"""Plots as JSON, for pages/plots.js."""

import json
from base64 import b64encode
from typing import Any

import numpy as np

from aisac.exports.figures.description import Layer, Plot

_HEADER = ("x_label", "y_label", "title", "x_range", "y_range", "is_map", "ticks", "counts_x")
_DTYPES = {"f4": "<f4", "f8": "<f8", "i1": "i1"}


class Parts:
    """JSON texts. What recurs is kept once, and referred to by its number."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def add(self, part: Any) -> int:
        text = json.dumps(part, default=self._encoded, separators=(",", ":"))
        return self._numbers.setdefault(text, len(self._numbers))

    def with_content(self, content: Any) -> str:
        """The parts and the content. With no "<" in it, no user's text can end a script."""
        number = self.add(content)
        return f'{{"content":{number},"parts":[{",".join(self._numbers)}]}}'.replace("<", "\\u003c")

    def _encoded(self, value: Any) -> Any:
        if isinstance(value, Plot):
            return {name: getattr(value, name) for name in _HEADER} | {"layers": value.layers}
        if isinstance(value, Layer):
            if value.is_empty:
                return None
            fields = {name: given for name, given in vars(value).items() if given}
            if value.scale:
                fields["scale"] = value.scale._asdict() | {"palette": {"part": self.add(value.scale.palette)}}
            return {"part": self.add(fields)}
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiu":
            return value.tolist()
        packed = value.astype(_DTYPES.get(value.dtype.str[1:], "<f8"))
        array = {
            "base64": b64encode(packed.tobytes()).decode(),
            "dtype": packed.dtype.name,
            "shape": packed.shape,
        }
        return {"part": self.add(array)} if packed.ndim > 1 else array
