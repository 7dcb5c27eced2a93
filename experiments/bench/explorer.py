"""What a change of control costs on the server, as the grid grows."""

from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from unittest import mock

import aisac
from aisac.store.disk import zarr_files
from aisac.views.explorer.page import Explorer
from experiments.bench.measuring import PAPER, in_turns, row


def measure(folder: Path) -> Iterator[str]:
    times = []
    for side in (20, 200):
        store = aisac.Store(folder / f"explorer-{side}")
        scenario = PAPER.replace(columns=side, rows=side, slots=side, policy="never")
        store.fill(store.sweep(scenario, psi=[0], Q=range(8, 14)))
        explorer = Explorer(store, None)
        explorer.page.get_root()
        labels, control = cycle([8, 9, 10, 11, 13]), explorer.controls.dims["Q"]
        with mock.patch.object(zarr_files, "read_chunk", wraps=zarr_files.read_chunk) as reads:
            times += in_turns(lambda control=control, labels=labels: control.param.update(value=next(labels)))
    yield row(
        "changing Q on 200 × 200 over 20 × 20, with its flight planned",
        times[1] / times[0],
        "{:.2f}×",
        f"{times[1]:.2f} s and {times[0]:.2f} s",
    )
    read = sum(call.args[0].stat().st_size for call in reads.call_args_list) / 5
    stored = (
        sum(path.stat().st_size for path in store.path.glob("landscapes/*/*/c/**/*") if path.is_file()) / 6
    )
    yield row(
        "bytes that it reads over those of the landscape", read / stored, "{:.1%}", f"{read / 1e6:.1f} MB"
    )
