"""A label selects its own cells, and a Dataset's attributes never speak for other cells than theirs."""

import pickle

import numpy as np
import pytest
import xarray as xr

import aisac

SHARES = np.linspace(0.1, 0.9, 7)


@pytest.mark.parametrize("how", ["sweep", "open", "pickled", "flights"])
def test_values_select_and_align_as_given_and_as_rounded(small, store, how):
    cells = store.sweep(small, dl_share=SHARES, psi=[0])
    cells = {"open": store.open(), "pickled": pickle.loads(pickle.dumps(cells))}.get(how, cells)
    array = (
        store.sweep_flights(small, dl_share=SHARES, policy="never").energy_j
        if how == "flights"
        else cells.power
    )
    rounded = [float(f"{share:.12g}") for share in SHARES]
    for labels in (SHARES, rounded, SHARES.astype(np.float32)[[0, 3, 6]]):
        assert array.sel(dl_share=labels).sizes["dl_share"] == len(labels)
        assert [array.sel(dl_share=label).dl_share for label in labels] == pytest.approx(labels)
    assert array.sel(dl_share=slice(rounded[1], rounded[4])).sizes["dl_share"] == 4
    weights = xr.DataArray(np.ones(7), {"dl_share": SHARES})
    products = (array * weights, weights * array, array * weights.assign_coords(dl_share=rounded))
    assert [product.sizes["dl_share"] for product in products] == [7, 7, 7]
    assert (array[..., 1:] * weights.assign_coords(dl_share=rounded)[:5]).sizes["dl_share"] == 4
    with pytest.raises(KeyError):
        array.sel(dl_share=0.2333)


def test_a_float32_is_the_number_that_was_meant(small, store):
    store.fill(store.sweep(small, dl_share=[0.1, 0.3], psi=[0]))
    cells = store.sweep(small, dl_share=np.array([0.1, 0.3], dtype=np.float32), psi=[0])
    assert (cells.dl_share.values.tolist(), store.fill(cells).solved) == ([0.1, 0.3], 0)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([100, 200, 300], [100, 150, 200, 250, 300]),
        ([300, 200], [300, 250, 200, 150]),
        ([2, 1, 3], [2, 1, 3, 150, 250]),
    ],
)
def test_an_ordered_axis_stays_ordered(small, store, before, after):
    store.sweep(small, altitude_m=before)
    assert store.extend(altitude_m=[150, 250]).altitude_m.values.tolist() == after


def test_one_layout_extends_a_sweep(small, store):
    store.sweep(small)
    for count, layout in enumerate(([(1, 2), (3, 4)], [(5, 6)]), start=2):
        cells = store.extend(users=layout)
        assert (cells.sizes["users"], aisac.scenario_of(cells.isel(users=-1)).users) == (count, tuple(layout))


def test_latitudes_and_longitudes_sweep(small, store):
    assert store.sweep(small, origin=[{"lat": 1, "lon": 2}, {"lat": 3, "lon": 4}]).sizes["origin"] == 2


def test_a_dropped_label_is_refused_unless_it_is_the_only_one(small, store):
    with pytest.raises(aisac.AisacError, match="no longer says which altitude_m"):
        aisac.scenario_of(store.sweep(small, altitude_m=[100, 200]).sel(altitude_m=100, drop=True))
    assert aisac.scenario_of(store.sweep(small, altitude_m=[100]).squeeze(drop=True)).altitude_m == 100


@pytest.mark.parametrize("is_loaded", [False, True])
def test_joined_sweeps_are_refused_and_never_half_filled(small, store, is_loaded):
    def joined(sweeps, dim):
        return xr.concat([cells.compute() if is_loaded else cells for cells in sweeps], dim)

    heights = joined([store.sweep(small, altitude_m=[h]) for h in (100, 300)], "altitude_m")
    noises = [store.sweep(small.replace(noise_dbm=n)) for n in (-110, -90)]
    labelled = joined(noises, xr.DataArray([-110, -90], dims="noise_dbm"))
    for cells in (heights, labelled, joined(noises, "site")):
        with pytest.raises(aisac.AisacError, match="Joined or relabelled sweeps"):
            store.fill(cells)
    with pytest.raises(aisac.AisacError, match="Joined or relabelled sweeps"):
        aisac.scenario_of(labelled.sel(noise_dbm=-90))
    if not is_loaded:
        assert aisac.scenario_of(heights.sel(altitude_m=300)).altitude_m == 300


def test_the_feasible_share_counts_neither_padding_nor_missing_cells(small, store):
    cells = store.sweep(small.replace(layout="planar"), columns=[2, 8], psi=[0]).sel(slot=0).squeeze()
    cells.sel(waypoint=slice(0, 9)).compute()
    assert aisac.feasible_share(store.open().sel(slot=0).squeeze()).values.tolist() == [1, 1]
    assert aisac.feasible_share(cells).values.tolist() == [1, 1]
    assert aisac.feasible_share(store.open().sel(columns=2, waypoint=[20])).isnull().all()
