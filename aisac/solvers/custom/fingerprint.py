"""A digest of what a function does: its bytecode, and the user's code and data that it refers to.

Bytecode is what runs, whatever has happened to the source since, and it has no comments or line numbers.
Installed libraries count by name alone.
"""

import dis
import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import is_dataclass
from enum import Enum
from functools import cached_property, lru_cache, partial
from importlib import import_module
from importlib.util import find_spec
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from aisac.solvers.interface import Solver

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_CLASS_BOOKKEEPING = {"__module__", "__doc__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__"}

# A global or enclosed variable: where it lives, and the digest of its value.
Place = tuple[int, str]


class Fingerprint(NamedTuple):
    digest: str
    variables: dict[Place, str]
    modules: set[str]  # the user's own that were reached


def fingerprint(value: Any, stand_ins: Mapping[tuple[Place, str], str] | None = None) -> Fingerprint:
    """``stand_ins`` gives the digest that a variable counts with while it has a certain other one."""
    walk = _Walk(str(getattr(value, "__module__", "")).partition(".")[0], stand_ins or {})
    return Fingerprint(walk.variable((id(value), ""), value, frozenset()), walk.variables, walk.modules)


class _Walk:
    def __init__(self, home: str, stand_ins: Mapping[tuple[Place, str], str]) -> None:
        self.home, self.stand_ins = home, stand_ins
        self.variables: dict[Place, str] = {}
        self.modules: set[str] = set()
        self._known: dict[Any, tuple[Any, str]] = {}

    def digest(self, value: Any, names: frozenset[str] = frozenset()) -> str:
        """Of a module, only the attributes among ``names`` count."""
        if value is None or (
            isinstance(value, Number | str | bytes | range | slice | PurePath) and not isinstance(value, Enum)
        ):
            return _hashed(type(value).__name__, repr(value))
        key = (id(value), names) if isinstance(value, ModuleType) else id(value)
        if key not in self._known:
            self._known[key] = (value, "itself")  # holding the value keeps its id from being reused
            self._known[key] = (value, _hashed(*self._parts(value, names)))
        return self._known[key][1]

    def _parts(self, value: Any, names: frozenset[str]) -> Iterator[Any]:
        if isinstance(value, ModuleType):
            yield from self._module(value, names)
        elif isinstance(value, FunctionType) and self._is_users(value.__globals__.get("__name__")):
            yield from self._function(value)
        elif isinstance(value, type) and self._is_users(value.__module__):
            members = {name: member for name, member in vars(value).items() if name not in _CLASS_BOOKKEEPING}
            yield from map(self.digest, (value.__bases__, members))
        elif isinstance(value, np.ndarray | np.generic) and value.dtype != object:
            yield from (value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest())
        elif isinstance(value, Set):
            yield from sorted(map(self.digest, value))
        else:
            named = value if isinstance(value, type | FunctionType) else type(value)
            yield (
                self.digest(named)
                if self._is_users(named.__module__) and named is not value
                else named.__name__
            )
            with suppress(Exception):  # an object that will not be looked into counts by its type
                yield from (self.digest(part, names) for part in self._contents(value))

    def _contents(self, value: Any) -> Iterator[Any]:
        """What an object is made of, as far as that can be told."""
        if isinstance(value, Mapping):
            yield from (part for entry in list(value.items()) for part in entry)
        elif isinstance(value, Sequence):
            yield from value
        elif isinstance(value, partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, property | cached_property):
            yield value.fget if isinstance(value, property) else value.func
        elif isinstance(value, Enum):
            yield from (value.name, value.value)
        elif isinstance(value, FunctionType):  # a library's, perhaps wrapped around one of the user's
            yield from (value.__module__, [inner for _, inner in _enclosed(value) if callable(inner)])
        elif not isinstance(value, type):
            yield from self._state(value)

    def _state(self, value: Any) -> Iterator[Any]:
        library = type(value).__module__.partition(".")[0]
        if isinstance(value, Solver):  # that this one builds on
            yield from (value.identity(), None if value.is_built_in else getattr(value, "function", None))
        elif library in ("pandas", "xarray") and hasattr(value, "to_dict"):
            yield repr(value.to_dict())
        elif isinstance(value, np.ndarray):
            yield value.tolist()
        elif isinstance(value, np.random.Generator):
            yield value.bit_generator.state
        elif self._is_users(type(value).__module__) or _is_record(value):
            yield getattr(value, "__dict__", None)
            yield [getattr(value, slot, None) for slot in getattr(value, "__slots__", ())]
        elif callable(value) or isinstance(
            value, classmethod
        ):  # as Numba, functools.cache and np.vectorize make
            yield from (getattr(value, name, None) for name in ("__name__", "__wrapped__"))
        if not self._is_users(type(value).__module__):  # such as an interpolator's or a model's numbers
            yield [
                part
                for part in getattr(value, "__dict__", {}).values()
                if isinstance(part, np.ndarray | float)
            ]

    def _function(self, function: FunctionType) -> Iterator[Any]:
        code = _read(function.__code__)
        yield from (
            code.digest,
            self.digest(function.__defaults__),
            self.digest(function.__kwdefaults__),
            self.digest(vars(function)),
        )
        for name in sorted(code.global_names & function.__globals__.keys()):
            yield (
                name,
                self.variable((id(function.__globals__), name), function.__globals__[name], code.names),
            )
        for place, value in _enclosed(function):
            yield self.variable(place, value, code.names)
        for name in sorted(code.imports):
            with suppress(Exception):  # the function will say so when it runs
                if name.startswith(".") or self._is_users(name.partition(".")[0]):
                    yield self.digest(
                        import_module(name, function.__globals__.get("__package__")), code.names
                    )

    def _module(self, module: ModuleType, names: frozenset[str]) -> Iterator[Any]:
        yield module.__name__
        if self._is_users(module.__name__):
            for name in sorted(names & vars(module).keys()):
                yield name, self.variable((id(vars(module)), name), vars(module)[name], names)

    def variable(self, place: Place, value: Any, names: frozenset[str]) -> str:
        digest = self.variables[place] = self.digest(value, names)
        return self.stand_ins.get((place, digest), digest)

    def _is_users(self, module: str | None) -> bool:
        package = (module or "__main__").partition(".")[0]
        is_users = (
            package != "aisac"
            and not _is_standard(package)
            and (package == self.home or not _is_installed(package))
        )
        if is_users and module in sys.modules:
            self.modules.add(module)
        return is_users


class _Code(NamedTuple):
    digest: str
    names: frozenset[str]
    global_names: frozenset[str]
    imports: frozenset[str]


@lru_cache(maxsize=1024)
def _read(code: CodeType) -> _Code:
    """Of a function and of those defined within it. The docstring is no instruction, and so is left out."""
    steps = list(dis.get_instructions(code))
    inner = [_read(step.argval) for step in steps if isinstance(step.argval, CodeType)]
    imports = {
        "." * steps[at - 2].argval + step.argval
        for at, step in enumerate(steps)
        if step.opname == "IMPORT_NAME" and isinstance(steps[at - 2].argval, int)
    }
    loaded = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return _Code(
        _hashed(arguments, code.co_exceptiontable, *((step.opname, _operand(step.argval)) for step in steps)),
        frozenset(code.co_names).union(*(part.names for part in inner)),
        frozenset(loaded).union(*(part.global_names for part in inner)),
        frozenset(imports).union(*(part.imports for part in inner)),
    )


def _operand(value: Any) -> Any:
    if isinstance(value, CodeType):
        return _read(value).digest
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value


def _enclosed(function: FunctionType) -> Iterator[tuple[Place, Any]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            yield (id(cell), name), cell.cell_contents


def _is_record(value: Any) -> bool:
    return (
        is_dataclass(value)
        or isinstance(value, SimpleNamespace)
        or hasattr(type(value), "model_fields")
        or type(value).__name__ == "Namespace"
    )


def _is_standard(package: str) -> bool:
    """The user's own ``statistics.py`` is not."""
    folder = _location(package)
    return package in sys.stdlib_module_names and (
        folder is None or folder.is_relative_to(sysconfig.get_path("stdlib"))
    )


def _is_installed(package: str) -> bool:
    folder = _location(package)
    return folder is not None and not _LIBRARY_FOLDERS.isdisjoint(folder.parts)


@lru_cache(maxsize=1024)
def _location(package: str) -> Path | None:
    try:
        spec = None if package == "__main__" else find_spec(package)
    except (ImportError, ValueError):
        return None
    places = (
        [spec.origin]
        if spec and spec.has_location
        else list(spec.submodule_search_locations or ())
        if spec
        else []
    )
    return Path(str(places[0])) if places else None


def _hashed(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
