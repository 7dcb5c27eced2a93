"""The explorer's buttons, which alone solve: in the background, with progress."""

import asyncio
from collections.abc import Callable
from typing import Any

import panel as pn

from aisac.errors import AisacError
from aisac.store import Store
from aisac.views.explorer.controls import WIDE
from aisac.views.plots.captions import paragraph

_POLL_SECONDS = 0.2

# Made when a button is pressed: the work, the cells it needs if that is known, and what to do afterwards.
Job = tuple[Callable[[], Any], int | None, Callable[[], None]]


class Solving:
    """One job at a time."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.bar = pn.indicators.Progress(visible=False, **WIDE)
        self.note = pn.pane.HTML(**WIDE)
        self._is_busy = False
        if not store.writable:
            self.note.object = paragraph("This store is read-only: copy it to solve more.")

    def button(self, label: str, prepare: Callable[[], Job]) -> pn.widgets.Button:
        async def pressed(event: Any) -> None:
            if not self._is_busy:
                await self._run(prepare)

        return pn.widgets.Button(
            label=label, on_click=pressed, color="primary", disabled=not self.store.writable, **WIDE
        )

    async def _run(self, prepare: Callable[[], Job]) -> None:
        self._is_busy, before = True, self.store.solved
        try:
            await asyncio.sleep(_POLL_SECONDS)  # a value typed just before the click arrives after it
            work, needed, finish = prepare()
            running = asyncio.ensure_future(asyncio.to_thread(work))
            while not running.done():
                done = self.store.solved - before
                self.bar.param.update(visible=True, value=min(100, 100 * done // needed) if needed else -1)
                self.note.object = paragraph(f"Solving: {done:,} cells so far.")
                await asyncio.wait([running], timeout=_POLL_SECONDS)
            finish()
            running.result()
            self.note.object = paragraph(f"Solved and stored {self.store.solved - before:,} cells.")
        except AisacError as error:
            self.note.object = paragraph(str(error), is_alarming=True)
        finally:
            self._is_busy = self.bar.visible = False
