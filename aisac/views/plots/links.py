"""One cell's links as bars: what each gets, and where the power goes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from aisac.views.description import BlankCellError, Layer, Plot, grouped, shapes
from aisac.views.plots.captions import shortened
from aisac.views.plots.colours import ALARM, INK, cycled, hatched, stroke
from aisac.views.plots.diagnosis import Cell

_LOOKS = {
    "downlink": {"fill_color": "#1f4e86"},
    "uplink": {"fill_color": "#7cc7a2"},
    "sensing": hatched("#e3b52c", "right_diagonal_line", INK),
    "below floor": hatched(ALARM, "diagonal_cross", "white"),
}
_SIDES = {"downlink": (-0.4, 0), "uplink": (0, 0.4), "sensing": (-0.2, 0.2)}
_LEAST_DB = -99
_DEPTH_DB = 90
_MOST_TAGGED = 10


def sinr_bars(cell: Cell) -> Plot:
    """Every bar starts below the lowest floor, so a link that just meets its own shows too."""
    if not (links := cell.links()):
        raise BlankCellError("This cell has no users and senses nothing, and so has no links.")
    left, right = np.transpose([np.add(link.point, _SIDES[link.kind]) for link in links])
    sinr, floors = np.array([(link.sinr_db, link.floor_db) for link in links]).T
    tops = np.maximum(sinr, _LEAST_DB)
    low, high = np.nanmin([tops, floors]), np.nanmax([tops, floors])
    base = low - max(3, 0.15 * (high - low))
    columns = {"x": left, "y": np.full(len(links), base), "right": right, "top": tops, "floor": floors}
    columns["name"] = np.array(
        [f"{link.kind} {link.name}{_home(cell, link.point)}" for link in links], dtype=object
    )
    kinds = np.array(["below floor" if link.fails else link.kind for link in links])
    hover = (("link", "@name"), ("SINR", "@top{0.0} dB"), ("floor", "@floor{0.0} dB"))
    layers = [
        Layer(
            "bars",
            {name: values[kinds == kind] for name, values in columns.items()},
            look,
            kind,
            hover,
        )
        for kind, look in _LOOKS.items()
    ]
    floored = np.column_stack([left, right, floors])[~np.isnan(floors)]
    marks = shapes([[(a - 0.05, floor), (b + 0.05, floor)] for a, b, floor in floored])
    return Plot(
        "",
        f"{'median ' * cell.scene.is_uncertain}SINR (dB)",
        grouped("Link", [*layers, Layer("lines", marks, stroke(INK, 1.5), "floor")]),
        names=("link", "sinr"),
        x_range=(-0.6, len(cell.names) - 0.4),
        y_range=(base, high + 0.06 * (high - base)),
        ticks=_ticks(cell.names),
        table=lambda: (
            pd.DataFrame(links)
            .drop(columns="point")
            .assign(**_uav_column(cell, [link.point for link in links]))
        ),
    )


def power_bars(cell: Cell) -> Plot:
    """On a logarithmic scale: the beams' powers differ by orders of magnitude."""
    watts = np.maximum(np.linalg.norm(cell.beams("tx"), axis=1) ** 2, 1e-30)
    if not len(watts):
        raise BlankCellError("This cell has no users and senses nothing, and so has no beams.")
    names = cell.beam_names[: len(watts)]
    places, dbm = np.arange(len(watts)), 10 * np.log10(watts) + 30
    base = max(dbm.min(), dbm.max() - _DEPTH_DB) - 10
    tops = np.maximum(dbm, base + 1)
    shares = [f"{share:.0%}" if share >= 0.005 else "<1%" for share in watts / watts.sum()]
    shares = [share if part > 1e-30 else "off" for share, part in zip(shares, watts, strict=True)]
    columns = {"x": places - 0.4, "y": np.full(len(watts), base), "right": places + 0.4, "top": tops}
    told = {
        "watts": watts,
        "share": shares,
        "name": [name + _home(cell, at) for at, name in enumerate(names)],
        "colour": cycled(len(watts)),
    }
    hover = (("beam", "@name"), ("power", "@watts W, @share"))
    layers = [Layer("bars", columns | told, {"fill_color": "colour"}, hover=hover)]
    if len(watts) <= _MOST_TAGGED:
        layers.append(
            Layer("text", {"x": places, "y": tops, "text": shares}, {"text_color": INK, "y_offset": -7})
        )
    return Plot(
        "",
        "power (dBm)",
        grouped("Power", layers),
        names=("beam", "dbm"),
        x_range=(-0.6, len(watts) - 0.4),
        y_range=(base, tops.max() + 0.25 * (tops.max() - base)),
        ticks=_ticks(names),
        table=lambda: pd.DataFrame({"beam": names, "power_w": watts} | _uav_column(cell, places)),
    )


def _home(cell: Cell, beam: int) -> str:
    return f" of UAV {cell.homes[beam]}" * (cell.scene.uavs > 1)


def _uav_column(cell: Cell, beams: Any) -> dict[str, Any]:
    return {"uav": cell.homes[beams]} if cell.scene.uavs > 1 else {}


def _ticks(names: Sequence[str]) -> list[tuple[float, str]]:
    return [(place, shortened(name, 10)) for place, name in enumerate(names)]
