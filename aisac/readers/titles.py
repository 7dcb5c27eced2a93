"""What the titles of columns and the names of properties mean. Within a list, the earlier counts."""

import re
import unicodedata

LATITUDES = ("lat", "latitude")
LONGITUDES = ("lon", "lng", "long", "longitude")
EASTINGS = ("x", "east", "easting")
NORTHINGS = ("y", "north", "northing")
GIS_EASTINGS, GIS_NORTHINGS = ("xcoord", "pointx"), ("ycoord", "pointy")
GEOMETRIES = ("wkt", "geometry", "geom", "wktgeom", "thegeom")

PLAIN_TIMES = ("time", "t", "seconds", "timestamp", "datetime")
TIMES = (
    *("vehicletimestamp", "timeposition"),  # of the fix, where a feed also has the time of the message
    *PLAIN_TIMES,
    *("basedatetime", "recordedattime", "gpstime", "utctime", "unixtime", "elapsed", "secs", "elapsedtime"),
    *("localtime", "timesteptime", "flytime", "flighttime", "osdflytime", "clockoffsettime", "offsettime"),
)

# One of these twice in a file without times is a mistake.
PLAIN_IDS = ("trackid", "track", "targetid", "userid", "id", "featureid")
# These identify the thing that moves.
IDS = (
    *("trackid", "track", "targetid", "userid", "trajectoryid", "trajid", "trackfid", "mmsi", "icao24"),
    *("icao", "individuallocalidentifier", "individualid", "animalid", "vehicleid"),
    *("vehiclevehicleid", "vehicleref", "busid", "taxiid", "shipid", "vesselid", "deviceid"),
    *("taglocalidentifier", "tagid"),
)
# These may identify it, or only give its kind.
LOOSE_IDS = ("vehicle", "hex", "vid", "uid")
# So may any title whose last word is "id", and these even without a gap before it.
THING_IDS = re.compile(
    "(boat|trip|drone|uav|car|truck|bike|person|ped|node|agent|object|obj|aircraft|flight|unit|tracker|ue|sys)id"
)
# These identify a device, which several things may carry in turn or be seen by.
DEVICE_IDS = ("deviceid", "tagid")
# These may as well number the rows.
ROW_IDS = ("id", "featureid")
# These are shared by many things, belong to one row, or name the part of a radio network that serves it.
NOT_IDS = re.compile(
    r".*(route|stop|direction|agency|event|study|sensortype|seg|point|line|block)id|fid"
    r"|.*(cell|sector|site|tower|basestation|[eg]nb|nodeb|pci|lac|tac|plmn|network|operator|beam|channel|band"
    r"|accesspoint|gateway|satellite)(id|identifier)|(bs|ap|c|rnc|b?ss)id"
)
NAMES = (
    *("name", "label", "target", "user", "vesselname", "shipname", "trackname", "vehiclelabel"),
    *("vehiclevehiclelabel", "callsign"),
)
# Settings that a column can give for each user or target.
SETTINGS = {"user_power_dbm": ("userpowerdbm", "powerdbm"), "rcs": ("rcs", "rcsm2")}

METRES = ("m", "metres", "meters", "metre", "meter")
FOOT_M = 0.3048
METRES_IN = dict.fromkeys(METRES, 1.0) | dict.fromkeys(("ft", "feet", "foot"), FOOT_M)
LENGTHS = METRES_IN | {"km": 1e3, "mi": 1609.344, "cm": 1e-2, "mm": 1e-3}
DEGREES = ("deg", "degrees", "degree", "dd", "wgs84", "decimal", "e7")
SECONDS_IN = {
    word: seconds
    for words, seconds in {
        "s sec secs second seconds": 1.0,
        "ms msec msecs millis millisec millisecond milliseconds": 1e-3,
        "us μs usec usecs μsec micros microsec microsecond microseconds": 1e-6,
        "ns nsec nsecs nanos nanosec nanosecond nanoseconds": 1e-9,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d days": 86_400.0,
    }.items()
    for word in words.split()
}
HEMISPHERES = {
    text: word[0].upper() for word in ("north", "south", "east", "west") for text in (word, word[0])
}


_UNITS = {*LENGTHS, *DEGREES, *SECONDS_IN, "n", "e", "w", "utc", "iso", "rad", "radians"}
# What may follow "time" in a title and leave it the time of the fix.
_ABOUT_TIME = {
    *SECONDS_IN,
    "in",
    "since",
    "from",
    "boot",
    "epoch",
    "unix",
    "utc",
    "gmt",
    "local",
    "iso",
    "hhmmss",
}
_ABOUT_TIME |= {"elapsed", "gps"}
_GLUED_UNIT = re.compile("(t|time|timestamp|elapsed)([mun]s|(?:milli|micro|nano)s(?:ec|econds)?|[mun]sec)")
_AXES = {
    "latitude": (*LATITUDES, "breite", "latitud"),
    "longitude": (*LONGITUDES, "länge", "laenge", "longitud"),
}
_BRACKETS = re.compile(r"[(\[](.*?)[)\]]")


def normalised(title: str) -> str:
    return unicodedata.normalize("NFKC", title)


def words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", normalised(title)).lower())


def unit(title: str) -> str:
    """As in ``X (m)`` or ``lat_deg``."""
    found = _without_hemispheres(title)
    return found[-1] if len(found) > 1 and found[-1] in _UNITS else ""


def stem(title: str) -> list[str]:
    """The words before the unit."""
    return _without_hemispheres(title)[: -1 if unit(title) else None]


def key(title: str) -> str:
    """One spelling for ``Vehicle ID``, ``vehicle.id`` and ``vehicleId``, without any unit."""
    return "".join(stem(title))


def _without_hemispheres(title: str) -> list[str]:
    """``LATITUDE N/S`` is a latitude, and so is ``lat (degrees south)``."""
    found = words(title)
    while len(found) > 1 and found[-1] in HEMISPHERES and {*LATITUDES, *LONGITUDES} & set(found[:2]):
        found.pop()
    return found


def axis(title: str) -> str:
    """Whether the title speaks of a "latitude" or a "longitude"."""
    for name, spellings in _AXES.items():
        if set(spellings) & set(words(title)) or re.search(f"{name}|^gps{name[:3]}", key(title)):
            return name
    return ""


def hemisphere(title: str) -> str:
    """The one that a coordinate's title names, as in ``lon (°W)``."""
    named = {HEMISPHERES[word] for word in words(title)[1:] if word in HEMISPHERES}
    return named.pop() if len(named) == 1 else ""


def is_hemispheres(title: str, letters: str) -> bool:
    """Whether it may head a column of N and S, or of E and W: ``N/S``, ``lat_dir``, ``GPSLatitudeRef``."""
    pattern = {"NS": "ns|northsouth|(gps)?lat(itude)?", "EW": "ew|eastwest|(gps)?(lon|long|lng|longitude)"}[
        letters
    ]
    suffix = f"ref|dir|direction|hem|hemi|hemisphere|indicator|cardinal|{letters.lower()}"
    pattern = rf"({pattern})({suffix})?|hemi(sphere)?\d?"
    return any(re.fullmatch(pattern, word) for word in ("".join(words(title)), *words(title)))


def _time_words(title: str) -> list[str]:
    glued = _GLUED_UNIT.fullmatch("".join(words(title)))
    return list(glued.groups()) if glued else words(title)


def time_key(title: str) -> str:
    """`key`, without what follows about the clock, as in ``time_boot_ms`` or ``Time [local]``."""
    found = _time_words(_BRACKETS.sub("", title))
    found = (
        found[: found.index("since")]
        if "since" in found[1:] and found[-1] in ("start", "boot", "epoch")
        else found
    )
    while len(found) > 1 and found[-1] in _ABOUT_TIME:
        found.pop()
    joined = "".join(found)
    return (
        "time" if len(joined) > 1 and SECONDS_IN.get(joined, 1) < 1 and joined not in ("us", "ns") else joined
    )


def time_unit(title: str) -> float | None:
    """The seconds in the unit that a title names."""
    found = _time_words(title)
    named = [word for word in found if word in SECONDS_IN and (len(word) > 1 or word != found[0])]
    return SECONDS_IN[named[-1]] if named and len({SECONDS_IN[word] for word in named}) == 1 else None


def utc_offset(title: str) -> str:
    """As in ``time (UTC+2)``, or nothing."""
    found = re.search(r"(?:utc|gmt) ?([+-](?:1[0-4]|0?\d)(?::?[0-5]\d)?)\b", normalised(title).lower())
    return found[1] if found else ""


def has_odd_unit(title: str) -> bool:
    """Such as ``time_m``, ``time (ticks)`` or ``time (100 ms)``."""
    inside = words(" ".join(_BRACKETS.findall(title)))
    if any(re.fullmatch(r"\d{1,3}[mun]?s?", word) for word in inside) and "since" not in inside:
        return True
    return not time_unit(title) and not {*inside, unit(title)} <= {"", "start", *_ABOUT_TIME}
