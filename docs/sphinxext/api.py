"""The reference of functions and classes: a page for each, made from its docstring."""

import inspect
import re
from typing import Any

from sphinx.application import Sphinx

import aisac
from docs.sphinxext.markdown import hidden_toctree, write_generated
from docs.sphinxext.public import is_error, is_property, members, public_objects


def _top_level() -> dict[str, Any]:
    public = public_objects()
    return {name: value for name, value in public.items() if name.rpartition(".")[0] not in public}


def _errors() -> list[type]:
    return [value for value in vars(aisac.errors).values() if is_error(value)]


def _summary(names: list[str], indent: str = "") -> str:
    return "".join(
        f"{indent}{line}\n"
        for line in [".. autosummary::", "   :nosignatures:", "", *(f"   {name}" for name in names), ""]
    )


def _page(name: str, value: Any) -> str:
    module, _, short = name.rpartition(".")
    title = name.removeprefix("aisac.")
    text = f"{title}\n{'=' * len(title)}\n\n.. currentmodule:: {module}\n\n"
    if not inspect.isclass(value):
        return f"{text}.. autofunction:: {short}\n"
    signature = {aisac.Scenario: "(**settings)", aisac.Links: "()"}.get(value, "")
    text += f".. autoclass:: {short}{signature}\n\n" + _summary(
        [f"~{short}.{member}" for member in members(value)], "   "
    )
    for member in members(value):
        text += f"   .. auto{'property' if is_property(getattr(value, member)) else 'method'}:: {member}\n"
    return text


def _errors_page() -> str:
    text = "Errors and warnings\n===================\n\n.. currentmodule:: aisac\n\n"
    for error in _errors():
        if error.__name__ in aisac.__all__:
            text += f".. autoexception:: {error.__name__}\n\n"
        else:
            text += f".. exception:: errors.{error.__name__}\n\n   {' '.join(error.__doc__.split())}\n\n"
    return text


def _write_pages(app: Sphinx) -> None:
    write_generated("api/errors.rst", _errors_page())
    for name, value in _top_level().items():
        if not is_error(value):
            write_generated(f"api/{name}.rst", _page(name, value))


def _link_pages(app: Sphinx, name: str, source: list[str]) -> None:
    """On the site, each name in api.md leads to its page."""
    if name == "api":
        pages = [page for page, value in _top_level().items() if not is_error(value)]
        source[0] = re.sub(r"^\| `([\w.]+)`", r"| {py:obj}`\1 <aisac.\1>`", source[0], flags=re.MULTILINE)
        source[0] += hidden_toctree([f"generated/api/{page}" for page in (*pages, "errors")])


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _link_pages, priority=600)  # after the page is made
