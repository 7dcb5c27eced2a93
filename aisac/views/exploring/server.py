"""Serving the explorer."""

import logging
import socket
from collections.abc import Callable
from typing import Any

import panel as pn
from panel.io.server import get_server
from tornado.websocket import WebSocketClosedError

from aisac.base.errors import AisacError
from aisac.store import Store
from aisac.views.exploring.page import Explorer, explore
from aisac.views.exploring.sweep import sources


def serve(
    store: Store, name: str | None, at: tuple[str, int], announce: Callable[[str], None], **options: Any
) -> None:
    """Run ``at`` an address and port until interrupted. ``announce`` gets the URL once it answers."""
    address, port = at
    if name is not None or sources(store):
        Explorer(store, name, {})  # refuses a wrong name, and loads the planner before anybody waits

    def page() -> pn.viewable.Viewable:
        return explore(store, name, **options)

    try:
        port = port or _free_port(address)
        # A page from any other origin must not drive the explorer through the user's sweep.
        origins = ["*"] if address == "0.0.0.0" else [f"{address}:{port}", f"localhost:{port}"]
        server = get_server(page, port, address, origins, title="aisac explorer", start=False, show=False)
    except (OSError, ValueError) as error:
        raise AisacError(
            f"Cannot listen on {address} port {port} ({error.args[-1]}): choose another."
        ) from None
    logging.getLogger("asyncio").addFilter(_is_not_a_closed_tab)
    server.start()
    announce(f"http://{address}:{server.port}/")
    server.io_loop.start()


def _is_not_a_closed_tab(record: logging.LogRecord) -> bool:
    """An update on its way to a page that has just been closed is no fault."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


def _free_port(address: str) -> int:
    with socket.create_server((address, 0)) as probe:
        return int(probe.getsockname()[1])
