"""Every option of the product, and seeded cases that cover all pairs of their values.

A new feature adds a row to `OPTIONS`, and to `REFUSED` the pairs that cannot work.
"""

import random
from itertools import combinations, product

import numpy as np
import shapely

import aisac
from aisac.scenario.surface import buildings, terrain

BASE = {
    "width_m": 400,
    "height_m": 300,
    "columns": 4,
    "rows": 3,
    "slots": 5,
    "slot_s": 10,
    "start": [50, 150],
    "end": [350, 150],
    "altitude_m": 90,
    "antennas": 8,
    "target_accel_mps2": 0.1,
    "users": [[60, 40], [330, 260], [190, 170]],
    "targets": [[300, 60], [90, 240]],
}
CROWD = [[60, 40], [330, 260], [190, 170], [20, 280], [380, 20]]
HELIX = [[0.7 * np.cos(0.8 * turn), 0.7 * np.sin(0.8 * turn), 0.05 * turn] for turn in range(8)]
PROBLEM = {
    "design_for": "illumination",
    "at_least": {"pattern_gain": [0.001, 0.002]},
    "extra_beams": 1,
    "ul_floor_db": None,
}
ERRORS = {"user_error_m": 1, "target_error_m": 2, "attitude_error_deg": 0.3, "channel_error_db": -35}

PATH = [[50, 150], [120, 90], [200, 70], [280, 90], [350, 150]]  # partly off the grid, and clear of obstacles
SECOND_PATH = [[50, 210], [120, 270], [200, 280], [280, 270], [350, 210]]
_FOOTPRINTS = shapely.box([230, 70, 285], [130, 45, 20], [270, 110, 295], [235, 75, 100])
TOWN = {"buildings": buildings.attached("town.osm", _FOOTPRINTS, np.array([110, 25, 40]), ["tower", "", ""])}
HOUSE = {"buildings": buildings.attached("house.osm", shapely.box([45], 25, 75, 44), np.array([20]), [""])}
_EAST, _NORTH = np.meshgrid(np.arange(-100, 501, 20), np.arange(-100, 401, 20))
_HILLS = 500 + 15 * np.sin(_EAST / 70) * np.cos(_NORTH / 90)
HILLS = {"terrain": terrain.attached("hills.tif", np.array([-100, -100]), 20, _HILLS)}


@aisac.channel
def fading(sight, k=10.0):
    scatter = sight.rng.normal(size=(*sight.channels.shape, 2)) @ [1, 1j] * abs(sight.channels)
    return {"channels": (np.sqrt(k) * sight.channels + scatter / np.sqrt(2)) / np.sqrt(k + 1)}


@aisac.metric(units="W")
def beam_power(links, cell):
    return (abs(cell["tx_user"]) ** 2).sum(axis=1)


def paths_for(scenario):
    return np.array(PATH if scenario.uavs == 1 else [PATH, SECOND_PATH])


@aisac.planner
def southern(scenario, cells):
    return paths_for(scenario)


@aisac.solver
def nulling(links, share=0.8):
    rows = np.vstack([links.channels, links.target_steering]) + 1e-30
    blocks = rows.reshape(len(rows), links.uavs, -1)
    homes = [*links.serving, *np.linalg.norm(blocks[len(links.channels) :], axis=2).argmax(axis=1)]
    beams = np.zeros(blocks.shape, complex)
    for row, uav in enumerate(homes):
        own = blocks[:, uav] / np.linalg.norm(blocks[:, uav], axis=1, keepdims=True)
        beams[row, uav] = np.linalg.pinv(own)[:, row].conj()
    beams = beams.reshape(rows.shape)
    beams *= np.sqrt(share * links.budget_w / len(rows)) / np.linalg.norm(beams, axis=1, keepdims=True)
    return {"tx_user": beams[: len(links.channels)], "tx_target": beams[len(links.channels) :]}


# For each option, its values by name. A value is the settings that it changes, or an argument of the run.
OPTIONS = {
    "layout": {
        "vertical": {},
        "planar": {"layout": "planar"},
        "listed": {"layout": HELIX, "element_pattern": "patch"},
    },
    "problem": {"paper": {}, "own": PROBLEM},
    "echo": {"paper": {}, "radar": {"echo_model": "radar", "rcs": [10, 30], "detection_floor": 0.9}},
    "errors": {"exact": {}, "ceiling": {"sinr_ceiling_db": 29}, "errors": ERRORS | {"sinr_ceiling_db": 32}},
    "users": {
        "three": {},
        "unequal": {"user_power_dbm": [25, 20, 15], "ul_noise_dbm": -105, "user_names": ["a", "=b", "<c>"]},
        "crowd": {"users": CROWD, "streams": 2},
    },
    "objective": {
        "usual": {},
        "sum": {"objective": "sum"},
        "max_min": {"objective": "max_min"},
        "served": {"dl_rate_mbps": 0.5, "bandwidth_mhz": 2},
    },
    "ends": {"fixed": {}, "tour": {"start": "anywhere", "end": "start"}},
    "carrier": {"usual": {}, "higher": {"carrier_ghz": 3.5, "hidden_loss_db": 15}},
    "motion": {"still": {}, "moving": {"targets": [[[0, 300, 60], [40, 220, 100]], [90, 240]]}},
    "policy": {name: {"policy": name} for name in ("never", "adaptive", "joint:2", "track:40")},
    "limits": {
        "free": {},
        "dynamics": {"max_speed_mps": 15, "max_accel_mps2": 1.5, "energy_price": 0.02},
        "low_zone": {"no_fly": [[130, 130], [270, 130], [270, 170], [130, 170]], "zone_limits": [[0, 75]]},
        "zone": {"no_fly": [[180, 130], [220, 130], [220, 170], [180, 170]], "clearance_m": 5},
    },
    "site": {"plain": {}, "town": TOWN, "hills": TOWN | HILLS, "indoors": HOUSE},
    "channel": {
        "natural": {},
        "urban": {"channel": "urban"},
        "function": {"channel": fading.using(k=5), "channel_seed": 3},
        "traced": {"channel": "ray_traced"},
    },
    "links": {name: {"links": name} for name in ("both", "downlink", "uplink")},
    "budget": {"given_dB": {}, "physical": {"bandwidth_mhz": 5, "noise_figure_db": 5, "dwell_ms": 0.1}},
    "heights": {"ground": {}, "raised": {"user_height_m": 1.5, "target_height_m": [12, 0]}},
    "levels": {"level": {}, "levels": {"levels_m": [60, 90, 130], "max_climb_mps": 4}},
    "battery": {"mains": {}, "battery": {"battery_kj": 7.3}},
    "airframe": {"model": {}, "own": {"mass_kg": 1.2, "payload_w": 3}},
    "goal": {
        "rate": {},
        "measured": {"metrics": [beam_power, "pattern_gain"]},
        "sought": {"optimise": beam_power},
    },
    "fleet": {"one": {}, "two": {"uavs": 2, "separation_m": 55}},
    "spectrum": {name: {"spectrum": name} for name in ("shared", "split")},
    "place": {"local": {}, "located": {"origin": {"lat": -33.45, "lon": -70.66}}},
    "planner": {name: name for name in ("optimal", "opt_t1", "opt_t2", "fix_st", "hover", "given")}
    | {"mine": southern},
    "solver": {"fast": "fast", "rzf": "rzf", "own": nulling.using(share=0.9)},
    "storage": {name: name for name in ("folders", "packs", "zip")},
}
ARGUMENTS = ("goal", "planner", "solver", "storage")

# Pairs that cannot work, and words that their refusal must hold.
REFUSED = {
    (("policy", policy), ("planner", planner)): f"{policy} needs the optimal planner: {planner}"
    for policy in ("joint:2", "track:40")
    for planner in ("opt_t1", "opt_t2", "fix_st")
}
REFUSED |= {
    (("objective", "served"), ("links", "uplink")): "dl_rate_mbps = 0.5 cannot be had with radio.links",
    (("objective", "served"), ("goal", "sought")): '"served", which cannot optimise',
    (("battery", "battery"), ("planner", "hover")): "it lasts 0.722 minutes on station",
}
REFUSED |= {
    (("policy", name), ("fleet", "two")): f"policy {name} chooses" for name in ("joint:2", "track:40")
}
REFUSED |= {
    (("fleet", "two"), ("planner", name)): f"The {name} planner plans for one UAV"
    for name in ("opt_t1", "opt_t2", "fix_st")
}
SLOW = {("fleet", "two")}  # taken only where it covers more pairs than its alternatives


def scenario_of(case):
    chosen = [OPTIONS[option][name] for option, name in case.items() if option not in ARGUMENTS]
    return aisac.load_scenario("paper", **BASE | {key: v for part in chosen for key, v in part.items()})


def pairs_of(case):
    return set(combinations(case.items(), 2))


def allowed_pairs():
    values = [[(option, name) for name in names] for option, names in OPTIONS.items()]
    return {pair for two in combinations(values, 2) for pair in product(*two)} - REFUSED.keys()


def covering_cases(seed=0):
    """Greedily: each case starts from a pair that is still open, and covers as many others as it can."""
    draw, left, cases = random.Random(seed), allowed_pairs(), []
    while left:
        tries = [_completed(dict(min(left)), left, draw) for _ in range(10)]
        cases.append(max(tries, key=lambda case: len(pairs_of(case) & left)))
        left -= pairs_of(cases[-1])
    return cases


def _completed(case, left, draw):
    def pairs_with(value):
        return [pair for other in case.items() for pair in ((value, other), (other, value))]

    for option in draw.sample(list(OPTIONS), len(OPTIONS)):
        if option not in case:
            names = [
                name for name in OPTIONS[option] if REFUSED.keys().isdisjoint(pairs_with((option, name)))
            ]
            draw.shuffle(names)
            names.sort(key=lambda name: (option, name) in SLOW)
            case[option] = max(names, key=lambda name: len(left.intersection(pairs_with((option, name)))))
    return {option: case[option] for option in OPTIONS}
