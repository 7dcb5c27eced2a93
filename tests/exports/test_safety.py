"""Missions over random sites, sampled finely against the files that the sites were read from.

Only the exported text and those files are used: no height, projection or distance is the package's own.
"""

import json
import warnings

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

import aisac
from tests.scenario.sites import ORIGIN, UTM, geojson, projected

PIXEL_M, STEP_M = 4, 0.25
RESAMPLED_M = PIXEL_M / 8  # the scenario's grid does not line up with the pixels, so it rounds their edges
ROUNDED_M = 0.15  # UTM's scale, the samples' spacing, and the ground under a building's corners
TO_UTM = pyproj.Transformer.from_crs("EPSG:4326", UTM, always_xy=True)
AREA = {"width_m": 400, "height_m": 300, "columns": 8, "rows": 6, "slots": 14, "slot_s": 15, "origin": ORIGIN}
AREA |= {"targets": [], "policy": "never", "antennas": 4, "channel": "free_space", "max_speed_mps": 8}


def write_site(folder, rng):
    """Rough ground with narrow ridges, a gorge and a cliff; towers; and zones of every kind of limit."""
    west, south, east, north = projected(shapely.box(-220, -220, 620, 520), UTM).bounds
    x, y = np.meshgrid(np.arange(west, east, PIXEL_M), np.arange(north, south, -PIXEL_M))
    x, y = x - x.mean(), y - y.mean()
    ground = 500 + 0.05 * x + rng.uniform(0, 1.5, x.shape)
    for rise in (rng.uniform(15, 30), rng.uniform(20, 40), -rng.uniform(40, 70)):
        turn = rng.uniform(0, np.pi)
        ground += rise * np.exp(-(((x * np.cos(turn) + y * np.sin(turn) - rng.uniform(-90, 90)) / 14) ** 2))
    ground += 120 * (np.hypot(x - rng.uniform(-100, 100), y - rng.uniform(-100, 100)) < 35)
    about = {"width": x.shape[1], "height": len(x), "count": 1, "dtype": "float32", "crs": UTM}
    transform = rasterio.Affine(PIXEL_M, 0, west, 0, -PIXEL_M, north)
    with rasterio.open(folder / "ground.tif", "w", "GTiff", transform=transform, **about) as file:
        file.write(ground.astype("float32"), 1)

    def shapes(count, size):
        middles = rng.uniform((70, 0), (330, 300), (count, 1, 2))
        return shapely.convex_hull(shapely.multipoints(middles + rng.uniform(-size, size, (count, 6, 2))))

    limits = [("GND", "20 m AGL"), ("GND", "35 m AGL"), ("75 m AGL", "UNL"), ("560 m AMSL", "575 m AMSL")]
    zones = [{"floor": floor, "ceiling": ceiling} for floor, ceiling in limits]
    towers = [{"height": height} for height in rng.uniform(10, 80, 5).round(1)]
    return {
        "terrain": folder / "ground.tif",
        "buildings": geojson(folder / "towers.geojson", towers, shapes(5, 15)),
        "no_fly": geojson(folder / "zones.geojson", zones, shapes(4, 55)),
    }


class Site:
    """The files as rasterio and Shapely read them, in UTM."""

    def __init__(self, files):
        with rasterio.open(files["terrain"]) as file:
            self.pixels, self.to_pixels, bounds = file.read(1).astype(float), ~file.transform, file.bounds
        fine = np.mgrid[bounds.left + 180 : bounds.right - 180, bounds.bottom + 180 : bounds.top - 180]
        xy = fine.reshape(2, -1).T
        self.surface = KDTree(np.column_stack([xy, self.ground(xy)]), balanced_tree=False)
        self.towers, self.zones = (self.features(files[key]) for key in ("buildings", "no_fly"))

    @staticmethod
    def features(path):
        def in_utm(lon_lat):
            return np.column_stack(TO_UTM.transform(*lon_lat.T))

        return [
            (shapely.transform(shapely.geometry.shape(each["geometry"]), in_utm), each["properties"])
            for each in json.loads(path.read_text())["features"]
        ]

    def ground(self, xy):
        column, row = np.reshape(self.to_pixels, (3, 3))[:2] @ np.c_[xy[:, :2], np.ones(len(xy))].T
        return map_coordinates(self.pixels, [row - 0.5, column - 0.5], order=1)

    def samples(self, mission):
        """Along the legs of a .waypoints file, from the top of the take-off to that of the landing."""
        home, *rows = np.loadtxt(mission, skiprows=1)
        placed = [row[8:11] for row in rows if row[3] in (16, 22)]
        if rows[-1][3] == 20:  # a return to launch keeps its altitude
            placed.append([*home[8:10], placed[-1][2]])
        lat, lon, altitude = np.transpose(placed)
        xy = np.column_stack(TO_UTM.transform(lon, lat))
        corners = np.column_stack([xy, altitude + self.ground(xy[:1])])
        flown = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
        return np.column_stack(
            [np.interp(np.arange(0, flown[-1], STEP_M), flown, axis) for axis in corners.T]
        )

    def faults(self, places, clearance_m):
        points, elevation = shapely.points(places[:, :2]), places[:, 2]
        height = elevation - self.ground(places)
        found = {"under the ground": height < -RESAMPLED_M}
        if clearance_m:
            nearest = self.surface.query(places, distance_upper_bound=clearance_m - RESAMPLED_M)[0]
            found["near the ground"] = np.isfinite(nearest)
        for shape, about in self.towers:
            roof = self.ground(shapely.get_coordinates(shape)).mean() + about["height"]
            is_beside = shapely.dwithin(shape, points, max(clearance_m - ROUNDED_M, 0))
            found[f"by {about}"] = is_beside & (elevation < roof + clearance_m - RESAMPLED_M)
        for shape, about in self.zones:
            floor, ceiling = (
                float({"GND": "-inf", "UNL": "inf"}.get(text, text.split()[0])) for text in about.values()
            )
            z = elevation if "AMSL" in about["floor"] else height
            is_beside = shapely.dwithin(shape, points, max(clearance_m - ROUNDED_M, 0))
            found[f"in {about}"] = is_beside & (z > floor + RESAMPLED_M) & (z < ceiling - RESAMPLED_M)
        return [name for name, is_faulty in found.items() if is_faulty.any()]


def wandering(scenario, rng):
    """Any legs that a planner may take, the longer the likelier."""
    airspace = scenario.airspace
    places = [rng.choice(np.flatnonzero(airspace.allowed[1:].any(axis=0)))]
    for _ in range(scenario.slots - 1):
        _, moves, reached = airspace.onward(places[-1:])
        weights = airspace.lengths[moves] + 1
        places.append(rng.choice(reached, p=weights / weights.sum()))
    return airspace.points(np.array(places))


@pytest.mark.parametrize("seed", range(6))
def test_a_mission_keeps_clear_of_all_that_the_files_hold(store, tmp_path, seed):
    rng, clearance_m = np.random.default_rng(seed), (0, 8, 18)[seed % 3]
    site = Site(files := write_site(tmp_path, rng))
    settings = {"users": rng.uniform(60, 280, (2, 2)).tolist(), "start": (25, 125), "end": (375, 175)}
    settings |= {"levels_m": [25, 45, 70], "clearance_m": clearance_m}
    scenario = aisac.load_scenario("paper").varied(AREA | files | settings)
    flights = [store.plan(scenario, solver="mrt")]
    for path in (wandering(scenario, rng) for _ in range(4)):
        given = scenario.varied({"start": path[0, :2].tolist(), "end": path[-1, :2].tolist()})
        flights.append(store.fly(given, path, solver="mrt", save=False))
    for number, flight in enumerate(flights):
        finish = ("return", "land", "hover")[number % 3]
        with warnings.catch_warnings(action="ignore", category=aisac.AisacWarning):
            mission = aisac.export(flight, tmp_path / f"{number}.waypoints", finish=finish)
        assert site.faults(site.samples(mission), clearance_m) == [], number
