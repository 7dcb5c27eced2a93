"""Keeps the browser's scripts in a notebook.

They are several megabytes, so only one cell's output holds them. Running that cell again or deleting it would
leave the saved notebook without them, and every view blank.
"""

import sys
from collections.abc import Callable
from typing import Any


def keep_loaded(load: Callable[[], Any]) -> None:
    """Call ``load``, which puts the scripts into the running cell's output, and restore them when lost."""
    load()
    shell: Any = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    if not hasattr(getattr(shell, "kernel", None), "get_parent"):
        return
    holder = _running_cell(shell)[0]

    def restore(_: Any) -> None:
        nonlocal holder
        cell, deleted = _running_cell(shell)
        if holder == cell or holder in deleted:
            from panel.io.notebook import load_notebook

            holder = cell
            load_notebook(inline=True)

    shell.events.register("pre_run_cell", restore)


def _running_cell(shell: Any) -> tuple[str, list[str]]:
    """Its id, or its code where cells have none, and the ids of those deleted since the last one ran."""
    request = shell.kernel.get_parent()
    about = request.get("metadata", {})
    return about.get("cellId") or request.get("content", {}).get("code"), about.get("deletedCells", [])
