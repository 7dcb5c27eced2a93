"""A flight comes back from the catalogue as it was saved, whatever arrays it has."""

import numpy as np
import xarray as xr

from aisac.store.disk.catalogue import Catalogue
from aisac.store.disk.folder import Folder


def test_text_and_arrays_of_any_shape_come_back_here_and_in_plain_xarray(small, store):
    flight = store.plan(small).assign_coords(
        user_name=("user", np.array(["=1+1", "Åse 船", ""], dtype=object)),
        target_name=("target", ["buoy"]),
        nobody=("nobody", np.array([], dtype=object)),
    )
    flight["beam"] = (("slot", "group", "stream", "antenna"), np.arange(144).reshape(6, 2, 2, 6) * 1j)
    flight["words"] = (("group", "stream"), [["a", "bb"], ["", "ccc"]])
    flight["fairness"], flight["remark"] = np.float32(0.5), "fine"
    flight.attrs |= {"name": "rich", "count": np.int64(3)}
    catalogue = Catalogue(Folder(store.path))
    catalogue.save_flight(flight)
    xr.testing.assert_identical(store.flight("rich"), flight)
    xr.testing.assert_equal(xr.open_zarr(catalogue.path_of("flights", "rich")).compute(), flight)
    assert store.status(verify=True)["damaged"] == []
