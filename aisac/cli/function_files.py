"""Functions named as FILE.py:NAME or MODULE:NAME. Only what the user types is ever loaded."""

import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import redirect_stdout
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import aisac
from aisac.base.errors import AisacError, nearest
from aisac.functions import Method
from aisac.scenario import keys, quantities
from aisac.solvers.interface import Solver
from aisac.solvers.registry import as_solver


def load_solver(text: object) -> Solver:
    return as_solver(load_function("solver", text))


def load_function(kind: str, text: object) -> Any:
    """The function that ``--kind`` names. A built-in's name stays text."""
    source, colon, name = str(text).rpartition(":")
    if str(text).endswith(".py"):
        raise AisacError(f"--{kind} {text}: name the function too, as in {text}:mine.")
    if not colon:
        return text
    try:
        with redirect_stdout(sys.stderr):  # standard output is left to results
            module = _load_file(kind, source) if source.endswith(".py") else _load_module(source)
    except AisacError:
        raise
    except (Exception, SystemExit) as error:
        raise AisacError(f"--{kind} {text}: loading it raised {_described(error)}") from None
    if not callable(function := getattr(module, name, None)):
        known = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        hint = f": did you mean {nearest(name, known)}?" if known else "."
        raise AisacError(f"--{kind} {text}: {source} has no function {name}{hint}")
    return function


def load_functions(
    changes: dict[str, Any],
    optimise: str | None = None,
    axes: dict[str, Any] | None = None,
    **named: Iterable[object],
) -> dict[str, list[Any]]:
    """The functions of each kind, as in ``solver=["fast", "my.py:mine"]``, with their options applied.

    Whatever in ``changes`` is an option of one of them, and no setting, is taken out of it. A ``channel`` in
    ``changes`` is loaded in place. The metric to ``optimise`` joins the metrics, and also has its own entry.
    A metric that ``changes`` or ``axes`` put into the beam problem is loaded in place too.
    """
    is_metric = bool(optimise) and optimise not in quantities.CELL_VARIABLES
    named["metric"] = [*named.get("metric", ()), *[optimise] * is_metric]
    named["problem"] = list(
        dict.fromkeys(text for given in (changes, axes or {}) for text in _problem_texts(given))
    )
    if "channel" in changes:
        named["channel"] = [*named.get("channel", ()), changes["channel"]]
    found = {
        kind: [_decorated(kind.replace("problem", "metric"), text) for text in texts]
        for kind, texts in named.items()
    }
    known = {key for listed in found.values() for each in listed for key in getattr(each, "options", ())}
    options = {key: changes.pop(key) for key in known & changes.keys() - {*keys.OF_FORMAT_3, "Q"}}
    for listed in found.values():
        for at, each in enumerate(listed):
            if own := {key: value for key, value in options.items() if key in getattr(each, "options", ())}:
                listed[at] = each.using(**own)
    if "channel" in changes:
        changes["channel"] = found["channel"].pop()
    by_text = {each.name: each for each in found["metric"] if callable(each)}
    by_text |= dict(zip(map(str, named["problem"]), found.pop("problem"), strict=True))
    for given in (changes, axes or {}):
        _put_in_problem(given, by_text)
    return found | {"optimise": [found["metric"][-1] if is_metric else optimise]}


def _problem_texts(given: dict[str, Any]) -> Iterator[str]:
    """The functions that ``design_for``, ``at_least`` and ``at_most`` name, however they are spelled."""
    for key, value in given.items():
        named = [bound[1]] if (bound := keys.bound_in(key)) else []
        if _bare(key) in ("design_for", *keys.BOUNDS):
            named = list(value) if isinstance(value, list | dict) else [value]
        yield from (text for text in named if isinstance(text, str) and (":" in text or text.endswith(".py")))


def _put_in_problem(given: dict[str, Any], by_text: dict[str, Any]) -> None:
    def loaded(text: Any) -> Any:
        return by_text.get(text, text) if isinstance(text, str) else text

    for key, value in list(given.items()):
        if (bound := keys.bound_in(key)) and (function := by_text.get(bound[1])):
            del given[key]
            given[f"{bound[0]}.{function.name}"] = {function: value}
        elif _bare(key) in keys.BOUNDS and isinstance(value, dict):
            given[key] = {loaded(text): limit for text, limit in value.items()}
        elif _bare(key) == "design_for":
            given[key] = list(map(loaded, value)) if isinstance(value, list) else loaded(value)


def _bare(key: str) -> str:
    return key.lower().removeprefix("beams.")


def _decorated(kind: str, text: object) -> Any:
    if kind == "solver":
        return load_solver(text)
    function = load_function(kind, text)
    is_plain = callable(function) and not isinstance(function, Method)
    return getattr(aisac, kind)(function) if is_plain else function


def _load_file(kind: str, source: str) -> ModuleType:
    if not (path := Path(source).expanduser()).is_file():
        raise AisacError(f"--{kind}: there is no file {path}.")
    return _executed(path.resolve(), path.read_bytes())


@cache
def _executed(path: Path, source: bytes) -> ModuleType:
    """From the source itself: Python's cache of bytecode misses an edit made within the same second."""
    module = ModuleType(f"aisac_solver_file_{_executed.cache_info().misses}")
    root = next(folder for folder in path.parents if not (folder / "__init__.py").is_file())
    module.__file__, module.__package__ = str(path), ".".join(path.parent.relative_to(root).parts)
    sys.modules[module.__name__] = module
    _search_first(root)  # for relative imports
    _search_first(path.parent)
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


def _load_module(name: str) -> ModuleType:
    _search_first(Path.cwd())
    return import_module(name)


def _search_first(folder: Path) -> None:
    """So that the user's code finds the modules beside it, as when Python runs it."""
    sys.dont_write_bytecode = True
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))


def _described(error: BaseException) -> str:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if "importlib" not in f.filename]
    own = [frame for frame in frames if frame.filename != __file__]
    where = f" ({own[0].filename}, line {own[0].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{where}."
