"""The explorer: a page that asks for the pieces of each view, and for what its buttons do."""

import json
import os
import sys
import tempfile
from base64 import b64encode
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, ClassVar

import panel as pn
import param
from panel.custom import JSComponent

from aisac.base.errors import AisacError
from aisac.base.files import file_name
from aisac.store import Store
from aisac.views.exploring import frames, shown, solving, what_if
from aisac.views.exploring.command import limits_from
from aisac.views.exploring.summaries import mission, paragraph
from aisac.views.exploring.sweep import OpenSweep, sources
from aisac.views.exploring.view import State, View
from aisac.views.renderers.notebook_scripts import keep_loaded
from aisac.views.renderers.web import TILES, check_tiles, script, stylesheet
from aisac.views.renderers.web.wire import Parts


def explore(
    store: Store | str | os.PathLike[str],
    name: str | None = None,
    *,
    tiles: str = TILES,
    planners: Sequence[Any] = (),
) -> pn.viewable.Viewable:
    """Show the explorer's page, as ``aisac explore`` serves it, in a notebook or a Panel server.

    Parameters
    ----------
    store
        A Store, or its path. Browsing reads it, and only the page's buttons solve.
    name
        The sweep to show first. By default the latest.
    tiles
        The address of the base map's tiles, with ``{z}``, ``{x}`` and ``{y}``. Nothing is fetched until the
        base map is turned on.
    planners
        Your own, to be listed beside the built-in ones.

    Returns
    -------
    panel.viewable.Viewable
        The page, or advice if the store has no sweep.

    Raises
    ------
    AisacError
        If the store has no sweep of this name, or ``tiles`` is no such address.
    """
    store = store if isinstance(store, Store) else Store(store)
    check_tiles(tiles)
    if not sources(store):
        advice = (
            "Fill it with aisac run or aisac sweep, giving its path as --store, and load this page again."
        )
        return pn.pane.HTML(
            f"<h2>Nothing to explore yet</h2>{paragraph(f'{store.path} holds no sweep.')}{paragraph(advice)}"
        )
    is_served = bool(pn.state.curdoc and pn.state.curdoc.session_context)
    if "ipykernel" in sys.modules and not pn.extension._loaded:
        keep_loaded(partial(pn.extension, inline=True))  # so that a notebook needs no network
    query = {
        key: [value.decode(errors="replace") for value in values]
        for key, values in pn.state.session_args.items()
    }
    asked = {key: values if key == "planner" else values[-1] for key, values in query.items()}
    return Explorer(store, name, asked, planners, tiles=tiles, owns_address=is_served)


class Explorer(JSComponent):
    """The parameters carry JSON to and from renderers/web/served.js."""

    request = param.String()
    frame = param.String()
    status = param.String()
    files = param.String()
    tiles = param.String(TILES)
    owns_address = param.Boolean()

    _esm = script("served.js")
    _stylesheets: ClassVar[list[str]] = [stylesheet()]

    def __init__(
        self, store: Store, name: str | None, asked: State, planners: Sequence[Any] = (), **options: Any
    ) -> None:
        super().__init__(sizing_mode="stretch_width", margin=0, **options)
        self._store, self._is_solving = store, False
        self._opening = lru_cache(4)(partial(OpenSweep, store, planners=planners))
        self._name: str = self._opening(name).name if name is not None else sources(store)[-1]
        self._show(asked)
        lacking = [
            f"{key} = {value}"
            for key, value in asked.items()
            if value and self._state.get(key, value) != value and key != "planner"
        ]
        self._say(f"This store does not offer {', '.join(lacking)}." if lacking else "", "alarm")
        self.param.watch(self._answer, "request")

    def view(self, asked: State) -> View:
        name = asked.get("sweep")
        is_other = name != self._name and name in sources(self._store)
        return View(self._opening(name if is_other else self._name), asked, self._opening)

    def _show(self, asked: State, request_id: float | None = None) -> None:
        self._answer_with(frames.frame(self.view(asked)), request_id)

    def _answer_with(self, frame: dict[str, Any], request_id: float | None) -> None:
        self._shown, self._state, self._name = frame, frame["state"], frame["state"]["sweep"]
        self.frame = Parts().with_content(frame | {"id": request_id})

    def _say(self, text: str, kind: str = "") -> None:
        self.status = json.dumps({"text": paragraph(text, kind), "is_solving": self._is_solving})

    async def _answer(self, event: Any) -> None:
        request = json.loads(event.new)
        asked, action = request["state"], request.get("action")
        try:
            if asked["sweep"] != self._name:  # another sweep opens at its own first view
                asked = {key: value for key, value in asked.items() if key in ("sweep", "tab", "map")}
            if action == "forget":
                asked = {key: value for key, value in asked.items() if not what_if.is_change(key)}
            if not self._is_solving:
                self._say("")
            self._show(asked, request["id"])
            if action in ("print", "scenario"):
                self._send((_printed if action == "print" else what_if.file)(self.view(asked)))
            if action == "mission" and (view := self.view(asked)).flights:
                name, content, cautions = mission(view.flights[0], frames.chosen(view, "mission"))
                self._send({name: content})
                self._say(" ".join(cautions), "alarm")
            if action in solving.JOBS and not self._is_solving:
                await self._solve(action, self.view(asked))
        except Exception as error:
            self._say(
                str(error) if isinstance(error, AisacError) else f"The explorer failed: {error!r}", "alarm"
            )
            self._answer_with(self._shown, request["id"])  # the page waits for an answer
            if not isinstance(error, AisacError):
                raise

    async def _solve(self, action: str, view: View) -> None:
        self._is_solving = True
        changes: dict[str, Any] = {}
        try:
            count, changes = await solving.run(solving.JOBS[action], view, self._say)
        finally:
            self._is_solving = False
            self._opening.cache_clear()
            self._show(self._state | changes)
        self._say(f"Solved and stored {count:,} cells.")

    def _send(self, contents: Mapping[str, bytes]) -> None:
        listed = [{"name": name, "base64": b64encode(content).decode()} for name, content in contents.items()]
        self.files = json.dumps(
            {"files": listed, "after": self.request}
        )  # the same files again are a change too


def _printed(view: View) -> dict[str, bytes]:
    from aisac.views.renderers.printing import write_figure
    from aisac.views.renderers.restyling import restyled

    kind, suffix = (frames.chosen(view, key) for key in ("figure", "format"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{file_name(view.sweep.name)}-{kind}.{suffix}")
        clim = limits_from(view.asked.get("clim") or None) if kind == "map" else None
        write_figure(restyled(shown.figure(view, kind), clim=clim), path)
        return {file.name: file.read_bytes() for file in (path, path.with_suffix(".csv"))}
