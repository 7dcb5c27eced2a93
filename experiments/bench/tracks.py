"""Large tracks: what they add to a whole `aisac run`, and how that grows with the file."""

import resource
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from experiments.bench.measuring import row

FIXES = 62_000  # in each of three tracks, which makes 5 MB
SITE = """[area]
columns = 4
rows = 3
[flight]
slot_s = 15
[users]
positions = [{lat = 47.3, lon = 8.1}, {lat = 47.303, lon = 8.108}, {lat = 47.3015, lon = 8.104}]
[targets]
file = "targets.csv"
"""


def measure(folder: Path) -> Iterator[str]:
    """In CPU seconds of fresh processes, report included."""
    sites = [_site(folder / f"tracks-{fixes}", fixes) for fixes in (1, FIXES)]
    turns = [[_run(site, turn) for site in sites for _ in ("cold", "again")] for turn in range(3)]
    plain, plain_again, cold, again = map(median, zip(*turns, strict=True))
    about = f"{_megabytes(sites[1]):.1f} MB of tracks ÷ standing targets"
    yield row(f"`aisac run`, {about}", cold / plain, "{:.2f}×", f"{cold:.1f} s and {plain:.1f} s", most=2)
    note = f"{again:.1f} s and {plain_again:.1f} s"
    yield row("the same run again, on its store", again / plain_again, "{:.2f}×", note, most=2)
    third, whole = (_site(folder / f"tracks-{times}x", times * FIXES) for times in (3, 9))
    smaller, larger = (_run(site, 0) for site in (third, whole))
    growth = ((larger - plain) / _megabytes(whole)) / ((smaller - plain) / _megabytes(third))
    figure = f"added time for each MB, at {_megabytes(whole):.0f} MB ÷ at {_megabytes(third):.0f} MB"
    yield row(figure, growth, "{:.2f}×", f"{larger:.1f} s and {smaller:.1f} s", most=1.3)


def _site(folder: Path, fixes: int) -> Path:
    """Three boats that circle at a few metres a second, with a fix each second."""
    folder.mkdir()
    (folder / "site.toml").write_text(SITE)
    lines = ["id,time,lat,lon" if fixes > 1 else "id,note,lat,lon"]
    for boat in range(3):
        angles = np.arange(fixes) / (37 + boat) + 2 * boat
        places = zip(47.3015 + 0.001 * np.sin(angles), 8.104 + 0.003 * np.cos(angles / 1.1), strict=True)
        lines += [f"{boat},{second},{lat:.6f},{lon:.6f}" for second, (lat, lon) in enumerate(places)]
    (folder / "targets.csv").write_text("\n".join(lines))
    return folder


def _megabytes(site: Path) -> float:
    return (site / "targets.csv").stat().st_size / 1e6


def _run(site: Path, turn: int) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "aisac", "run", site / "site.toml", "--store", site / f"{turn}.zarr"]
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
