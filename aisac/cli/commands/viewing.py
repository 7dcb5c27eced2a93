"""The commands that draw."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from aisac.cli.app import DEFAULT_STORE, Overwrite, StoreArgument, app, existing_store, solving_on
from aisac.cli.terminal import printable

Planners = Annotated[
    list[str] | None, Option(metavar="FILE.py:NAME", help="A planner of yours, to plan with too; repeatable.")
]
Needed = Annotated[
    list[str] | None, Option(metavar="FILE.py:NAME", help="One of yours that the sweep uses; repeatable.")
]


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
    solver: Needed = None,
    channel: Needed = None,
    metric: Needed = None,
    planner: Planners = None,
    tiles: Annotated[
        str | None,
        Option(
            metavar="URL", help="The base map's tiles, with {z}, {x} and {y}. OpenStreetMap's by default."
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Browse landscapes, flights and beams."""
    from aisac.cli.function_files import load_functions
    from aisac.views.renderers.web import TILES, check_tiles

    tiles = check_tiles(TILES if tiles is None else tiles)
    # A sweep finds its functions by their code, for as long as they are kept.
    loaded = load_functions(
        {}, planner=planner or (), solver=solver or (), channel=channel or (), metric=metric or ()
    )
    planners = loaded["planner"]
    if save:
        from aisac.base.files import write_text
        from aisac.views.exploring.saved import sweep_page

        write_text(save, sweep_page(existing_store(store), name, tiles, planners), overwrite=overwrite)
        print(printable(f"Wrote {save}"))
    else:
        from aisac.views.exploring.server import serve

        serve(
            existing_store(store),
            name,
            (address, port),
            lambda url: print(f"Exploring at {url} (Ctrl-C stops)", flush=True),
            tiles=tiles,
            planners=planners,
        )


@app.command()
def plot(
    store: StoreArgument,
    out: Annotated[
        Path, Argument(metavar="OUT", help="A .pdf, .svg or .png file. OUT.csv gets its numbers.")
    ],
    name: Annotated[
        str | None, Option(help="A sweep or a saved flight. By default the latest sweep.")
    ] = None,
    kind: Annotated[
        str | None,
        Option(help="map, curve, distribution, timeline, rates, beams, receive, links or power."),
    ] = None,
    x: Annotated[
        str | None, Option(metavar="SETTING", help="Draw a curve against this axis, or policy.")
    ] = None,
    by: Annotated[
        str | None, Option(metavar="SETTING", help="A line, or a map, for each of its values.")
    ] = None,
    at: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=VALUE",
            help="Fix an axis, planner, policy, slot, waypoint, beam, group or uav; repeatable.",
        ),
    ] = None,
    quantity: Annotated[
        str | None, Option(help="What a map, curve or timeline shows. Throughput by default.")
    ] = None,
    versus: Annotated[
        str | None,
        Option(metavar="KEY=VALUE", help="Subtract this value of an axis, or sweep=NAME from a map."),
    ] = None,
    wide: Annotated[
        bool | None, Option("--wide/--narrow", help="Two columns, or one.", show_default=False)
    ] = None,
    planner: Planners = None,
    metric: Needed = None,
    settings: Annotated[bool, Option(help="State the settings in a line under the figure.")] = True,
    label: Annotated[
        list[str] | None,
        Option(metavar="OLD=NEW", help="Rename a legend entry, an axis or a title; repeatable."),
    ] = None,
    cmap: Annotated[str | None, Option(metavar="NAME", help="One of Matplotlib's colour maps.")] = None,
    clim: Annotated[str | None, Option(metavar="LOW:HIGH", help="The limits of the colours.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a figure for print, with its numbers as CSV. It never solves.

    A curve shows flights' averages, or with --quantity throughput the means of the maps.
    """
    from aisac.cli.function_files import load_functions
    from aisac.views.exploring.command import PlotOptions, labels_from, limits_from
    from aisac.views.renderers.printing import check_suffix, write_figure
    from aisac.views.renderers.restyling import restyled

    check_suffix(out)
    loaded = load_functions({}, planner=planner or (), metric=metric or ())
    options = PlotOptions(kind, x, by, quantity, versus, at or [])
    with solving_on(None):
        plots = options.plots(existing_store(store), name, loaded["planner"])
        look: dict[str, Any] = {
            "labels": labels_from(label or [], plots),
            "cmap": cmap,
            "clim": limits_from(clim),
        }
        write_figure(restyled(plots, settings=settings, **look), out, wide=wide, overwrite=overwrite)
    print(printable(f"Wrote {out} and {out.with_suffix('.csv')}"))
