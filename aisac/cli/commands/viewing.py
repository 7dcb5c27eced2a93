"""The commands that draw."""

from pathlib import Path
from typing import Annotated

from typer import Option

import aisac
from aisac.cli.app import DEFAULT_STORE, Overwrite, StoreArgument, app, existing_store
from aisac.cli.terminal import printable


@app.command()
def explore(
    store: StoreArgument = DEFAULT_STORE,
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")] = 5006,
    address: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    save: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write a page that needs no server.")
    ] = None,
    name: Annotated[
        str | None, Option(help="The sweep to show first, or to save. By default the latest.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Browse landscapes, flights and beams."""
    if save:
        from aisac.files import write_text
        from aisac.views.pages.report import sweep_page

        write_text(save, sweep_page(existing_store(store), name), overwrite=overwrite)
        print(printable(f"Wrote {save}"))
    else:
        from aisac.views.explorer.server import serve

        serve(
            aisac.Store(store),
            name,
            address,
            port,
            lambda url: print(f"Exploring at {url} (Ctrl-C stops)", flush=True),
        )
