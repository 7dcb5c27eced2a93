"""A scenario as files that load wherever they land together."""

import io
import json
import shlex
from pathlib import PurePath
from typing import Any

import numpy as np

from aisac.base.attachments import Attachment
from aisac.base.files import file_name
from aisac.readers.records import LOCAL
from aisac.scenario import Scenario, keys
from aisac.scenario.quantities import Bounds, name_of
from aisac.scenario.surface import Surface
from aisac.solvers.interface import Solver
from aisac.solvers.registry import BUILT_IN
from aisac.views.plots.captions import value_words

_NO_ELEVATION = -9999
_OWN_FUNCTION = "  # your function: take it out here, and give it to aisac run as FILE.py:NAME"


def scenario_files(scenario: Scenario, solver: Solver) -> dict[str, bytes]:
    """Contents by name: the TOML file first, then any buildings and terrain as they were read.

    Those are in local metres with their heights worked out, so the options of the original files are spent.
    """
    name, files, sites = f"{file_name(scenario.name)}.toml", {}, {}
    for key, suffix, write in (("buildings", "geojson", _buildings), ("terrain", "asc", _terrain)):
        if scenario.surface is not None and (given := getattr(scenario, key)) is not None:
            # With the digest in its name, an earlier download of that name has the same content.
            attached = Attachment(given)
            sites[key] = f"{file_name(PurePath(attached.name).stem)}-{attached.digest[:8]}.{suffix}"
            files[sites[key]] = write(scenario)
    return {name: (_command(name, solver) + _toml(scenario, sites)).encode()} | files


def _command(name: str, solver: Solver) -> str:
    """A scenario has no setting for its solver, so a comment gives the command."""
    line = f"# aisac run {shlex.quote(name)} --solver "
    if solver.label in BUILT_IN:
        return f"{line}{solver.label}\n"
    options = ", ".join(f"{key} = {_text(value)}" for key, value in solver.options.items())
    whose = f"your solver {_text(solver.label)}{' with ' * bool(options)}{options}"
    return f"{line}FILE.py:NAME\n# That is {whose}.\n"


def _toml(scenario: Scenario, sites: dict[str, str]) -> str:
    tables: dict[str, list[str]] = {"": []}
    for key, value in scenario.recorded().items():
        if (
            key == "read_from"
            or (value is None and Scenario.model_fields[key].default is None)
            or value == ()
        ):
            continue
        if value is None:
            text = '"none"'
        elif key in sites:
            text = f'{{file = {_text(sites[key])}, crs = "{LOCAL}", height_unit = "m"}}'
        elif key in ("channel", "design_for") and not isinstance(value, str):
            text = _text(value_words(value)) + _OWN_FUNCTION
        elif isinstance(bounds := getattr(scenario, key), Bounds):
            pairs = (f"{_text(name_of(each))} = {_text(limit)}" for each, limit in bounds.items())
            text = f"{{{', '.join(pairs)}}}"
            text += _OWN_FUNCTION * any(not isinstance(each, str) for each in bounds)
        else:
            text = _text(value)
        table, _, word = keys.qualified(key).rpartition(".")
        tables.setdefault(table, []).append(f"{word} = {text}\n")
    return "\n".join(f"[{table}]\n" * bool(table) + "".join(lines) for table, lines in tables.items())


def _text(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")


def _buildings(scenario: Scenario) -> bytes:
    """As GeoJSON. One of unknown height stays so, and follows ``default_height_m``."""
    buildings = _surface(scenario).buildings
    is_known = _surface(scenario.model_copy(update={"default_height_m": -1.0})).buildings.heights > 0
    rows = zip(buildings.footprints, buildings.heights.tolist(), is_known, buildings.names, strict=True)
    features = [
        {
            "type": "Feature",
            "geometry": footprint.__geo_interface__,
            "properties": {"height": height if known else None, "name": name or None},
        }
        for footprint, height, known, name in rows
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def _terrain(scenario: Scenario) -> bytes:
    """As an ASCII grid, north first."""
    terrain = _surface(scenario).terrain
    assert terrain is not None
    header = {"ncols": len(terrain.x), "nrows": len(terrain.y), "xllcenter": terrain.x[0]}
    header |= {"yllcenter": terrain.y[0], "cellsize": terrain.spacing, "NODATA_value": _NO_ELEVATION}
    elevations, file = np.where(terrain.is_known, terrain.elevations, _NO_ELEVATION), io.BytesIO()
    lines = "\n".join(f"{key} {value:.12g}" for key, value in header.items())
    np.savetxt(file, elevations[::-1], "%.2f", header=lines, comments="")
    return file.getvalue()


def _surface(scenario: Scenario) -> Surface:
    assert scenario.surface is not None
    return scenario.surface
