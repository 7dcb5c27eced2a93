"""Sizes beyond which input is refused before anything is allocated."""

USERS = 64
SCHEDULED_USERS = 2000  # with `streams`, which serves at most USERS at once
TARGETS = 32
EXTRA_BEAMS = 64
UAVS = 16
ANTENNAS = 4096
PAPER_SOLVER_ANTENNAS = 48  # its memory grows with the fourth power
WAYPOINTS = 4_000_000
LEVELS = 64
SLOTS = 100_000
METRICS = 256  # of one result
LANDSCAPES_PER_SWEEP = 100_000
CELLS_PER_SWEEP = 1_000_000_000
REPLAYED_NUMBERS = 200_000_000  # draws times links
FILE_BYTES = 50_000_000
LOG_BYTES = 1_000_000_000  # of an autopilot's own log, which is not held in memory
# Of buildings and terrain.
MAP_TEXT_BYTES = 250_000_000  # of footprints as text, and of whatever is gzipped
MAP_ARCHIVE_BYTES = 4_000_000_000  # unpacked from a zip file
MAP_FEATURES = 2_000_000  # in one file
MAP_TILES = 1000
RASTER_PIXELS = 2_000_000_000  # of one raster around the site
RASTER_BLOCK_BYTES = 1_000_000_000  # of a strip or tile, which GDAL unpacks whole
# Waypoints times the moves open from each, and the states that `optimal` remembers.
LEGS = 200_000_000
PLANNER_STATES = 1_000_000_000
