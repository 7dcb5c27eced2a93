"""Variables that have a number for each link, labelled alike in sweeps, flights and replays."""

import numpy as np
import xarray as xr

from aisac.results.labels import metric_records
from aisac.results.selections import labels_along


def of_whom(result: xr.Dataset, name: str) -> str:
    """Whether a variable of links, or a metric, has a number for each ``user`` or each ``target``."""
    record = metric_records(result).get(name)
    return str(record["per"]) if record else "target" if "sensing" in name else "user"


def links_of(result: xr.Dataset, name: str) -> xr.DataArray:
    """A variable of links in a result of any kind, labelled with each link's slot, group, user and place.

    Turns are dropped if a selection has left out their slot or group, and links are NaN if their user.
    """
    labels = [label for label in ("x", "y", "psi", "members") if label in result.variables]
    links = result[[name, *labels]].set_coords(labels)
    homes = "sensing_by" if of_whom(result, name) == "target" else "serving"
    if homes in result and "uav" in links.dims:  # in a fleet, the place is that of the link's own UAV
        links.coords[homes] = result[homes].variable
    for dim in (dim for dim in ("slot", "group") if f"turn_{dim}" in links.coords):
        if "turn" not in links.dims:
            links = links.expand_dims("turn")
        of_turns = links.variables[f"turn_{dim}"].set_dims("turn")
        kept = np.flatnonzero(np.isin(of_turns, labels_along(result, dim)))
        links = links.isel(turn=kept).drop_vars(f"turn_{dim}")
        links = links.sel({dim: of_turns[kept]}) if dim in links.dims else links
    if homes in links.coords:
        links = (
            links.drop_vars("members", errors="ignore")
            .sel(uav=links[homes].variable.clip(0))
            .drop_vars(homes)
        )
    found = links[name]
    if "members" not in links.coords:
        return found
    if of_whom(result, name) == "target":
        return found.drop_vars(["members", "stream", "user", "user_name"], errors="ignore")
    users = found["members"].variable
    found = found.drop_vars(["members", "user_name"], errors="ignore").assign_coords(user=users)
    if "user_name" in result.coords:
        names = dict(
            zip(*(np.atleast_1d(result[label]).tolist() for label in ("user", "user_name")), strict=True)
        )
        found.coords["user_name"] = users.copy(data=np.vectorize(names.get, otypes=[object])(users.values))
    return found.where(found["user"].isin(labels_along(result, "user")))
