"""A metric in plain NumPy, differentiated by JAX: it gets arrays that pass NumPy's calls on to JAX."""

import operator
import types
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aisac.base.arrays import FloatArray, IntArray
from aisac.base.errors import FunctionError
from aisac.scenario.quantities import MetricFunction
from aisac.solvers.custom.links import Links
from aisac.solvers.general.variables import SMOOTH

Arrays = dict[str, NDArray[Any]]

# Designs in one call. A fixed number is compiled once, and rounds a design alike in any batch.
_AT_ONCE = 16
_OF_THE_POSE = ("x", "y", "z")


class UntraceableError(Exception):
    """Its text says why."""


class _Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """A JAX array that NumPy's functions, operators and methods accept."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *arguments: Any, out: Any = None, **options: Any
    ) -> Any:
        function = _counterpart(ufunc)
        found = _lifted(function if method == "__call__" else getattr(function, method))(
            *arguments, **options
        )
        if out is not None and isinstance(out[0], _Traced):
            out[0].value = found.value
            return out[0]
        return found

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return _lifted(_counterpart(function))(*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        found = getattr(self.value, name)
        return _lifted(found) if callable(found) else _wrapped(found)

    def __getitem__(self, key: Any) -> Any:
        return _lifted(operator.getitem)(self, key)

    def __setitem__(self, key: Any, new: Any) -> None:
        self.value = self.value.at[_unwrapped(key)].set(_unwrapped(new))

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Any:
        return map(_Traced, self.value)

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError("it is made into a plain array")

    def __float__(self) -> float:
        raise TypeError("it is made into a plain number")

    def __bool__(self) -> bool:
        raise TypeError("it branches on a number of the cell, where np.where or np.maximum would do")

    __int__ = __index__ = __complex__ = __float__


class _NumPy:
    """NumPy for the metric's own file, where an array that it makes may come to hold traced numbers."""

    def __getattr__(self, name: str) -> Any:
        if name in ("array", "asarray", "zeros", "ones", "empty", "full"):
            return lambda *arguments, **options: self._made(name, arguments, options)
        return getattr(np, name)

    def _made(self, name: str, arguments: Any, options: Any) -> Any:
        import jax

        is_known = not any(isinstance(leaf, _Traced) for leaf in jax.tree.leaves(arguments))
        if is_known and name.endswith("array"):
            return getattr(np, name)(*arguments, **options)
        return _lifted(getattr(jax.numpy, name))(*arguments, **options)


def _counterpart(function: Any) -> Any:
    module = getattr(function, "__module__", None) or "numpy"
    home = module if module.startswith(("numpy.linalg", "numpy.fft")) else "numpy"
    home = (
        ".".join(home.split(".")[:2])
        if hasattr(np, function.__name__) or home != "numpy"
        else "scipy.special"
    )
    return getattr(import_module(f"jax.{home}"), function.__name__)


def _lifted(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, **options: _wrapped(function(*_unwrapped(arguments), **_unwrapped(options)))


def _wrapped(found: Any) -> Any:
    import jax

    return jax.tree.map(lambda leaf: _Traced(leaf) if isinstance(leaf, jax.Array) else leaf, found)


def _unwrapped(given: Any) -> Any:
    """A list of traced numbers becomes an array, since JAX takes no lists where NumPy does."""
    import jax

    if isinstance(given, dict):
        return {key: _unwrapped(each) for key, each in given.items()}
    if not isinstance(given, list | tuple):
        return given.value if isinstance(given, _Traced) else given
    found = type(given)(map(_unwrapped, given))
    is_numbers = (
        isinstance(given, list)
        and given
        and not any(isinstance(each, list) or np.ndim(each) for each in found)
    )
    return (
        jax.numpy.array(found) if is_numbers and any(isinstance(each, _Traced) for each in given) else found
    )


def _with_traced_builtins(function: Any, seen: dict[int, dict[str, Any]]) -> Any:
    """A copy of a function, and of those beside it, for which ``float`` and ``np.array`` keep the trace."""
    if not isinstance(function, types.FunctionType):
        return function
    if (names := seen.get(id(function.__globals__))) is None:
        names = seen[id(function.__globals__)] = {"float": _Float, "max": _extreme(max), "min": _extreme(min)}
        for name, value in list(function.__globals__.items()):
            is_beside = (
                getattr(value, "__globals__", None) is function.__globals__
                if isinstance(value, types.FunctionType)
                else False
            )
            names[name] = (
                _NumPy() if value is np else _with_traced_builtins(value, seen) if is_beside else value
            )
    copy = types.FunctionType(
        function.__code__, names, function.__name__, function.__defaults__, function.__closure__
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


class _Float(float):
    dtype = np.dtype(float)

    def __new__(cls, value: Any = 0.0) -> Any:
        return value.reshape(()) if isinstance(value, _Traced) else float(value)


def _extreme(plain: Callable[..., Any]) -> Callable[..., Any]:
    def extreme(*arguments: Any, **options: Any) -> Any:
        members = list(arguments[0] if len(arguments) == 1 else arguments)
        if options or not any(isinstance(member, _Traced) for member in members):
            return plain(members, **options)
        return getattr(_NumPy().array(members), plain.__name__)()

    return extreme


class _SomeLinks:
    """`Links` whose ``traced`` attributes are replaced. It notes what is read from the real one."""

    def __init__(self, links: Links, traced: Mapping[str, Any]) -> None:
        vars(self).update(traced, _links=links, _read={})

    def __getattr__(self, name: str) -> Any:
        found = self._read[name] = getattr(self._links, name)
        return found


class Tracer:
    """For a batch of cells. ``read`` names the variables of ``example`` on which it gave the ``answer``."""

    def __init__(
        self,
        function: MetricFunction,
        links: Sequence[Links],
        example: Mapping[str, Any],
        read: Sequence[str],
        answer: FloatArray,
    ) -> None:
        try:
            import jax
        except ImportError:
            raise UntraceableError(
                'install JAX in the folder of aisac with pip install ".[gradients]"'
            ) from None
        watched = _SomeLinks(links[0], {})
        with function.running() as call, np.errstate(all="ignore"):
            call(watched, {name: np.copy(value)[()] for name, value in example.items()})
        by_cell = [name for name, value in watched._read.items() if np.ndim(value) or name in _OF_THE_POSE]
        self._by_cell = {name: np.array([getattr(each, name) for each in links]) for name in by_cell}
        self._others = {name: np.asarray(example[name]) for name in read if name not in SMOOTH}
        constants = tuple((name, value) for name, value in watched._read.items() if name not in by_cell)
        self._jax, self._compiled = jax, _compiled(function, constants)
        try:
            given = {name: np.asarray(example[name])[None] for name in read}
            values = self.linearised(given, np.zeros(1, dtype=int))[0]
        except Exception as error:  # whatever a function may do to arrays that are not NumPy's
            cause = error.__cause__ if isinstance(error, FunctionError) and error.__cause__ else error
            raise UntraceableError(f"JAX cannot follow it ({str(cause).splitlines()[0][:120]})") from None
        if not np.allclose(values[0], answer.ravel(), rtol=1e-6, atol=0, equal_nan=True):
            raise UntraceableError("it gives other numbers under JAX")

    def linearised(
        self, variables: Arrays, cells: IntArray
    ) -> tuple[FloatArray, Callable[[FloatArray], Arrays]]:
        """Its values (designs, numbers), and a function from their weights to the slopes by the variables."""
        count = len(cells)
        fixed = {name: np.broadcast_to(value, (count, *value.shape)) for name, value in self._others.items()}
        fixed |= {name: each for name, each in variables.items() if name not in SMOOTH}
        smooth = {name: each for name, each in variables.items() if name in SMOOTH}
        arguments = smooth, fixed, {name: each[cells] for name, each in self._by_cell.items()}
        padded = np.minimum(np.arange(-(-count // _AT_ONCE) * _AT_ONCE), count - 1).reshape(-1, _AT_ONCE)
        with self._jax.enable_x64(True):
            parts = [
                self._compiled(*({name: each[rows] for name, each in part.items()} for part in arguments))
                for rows in padded
            ]
        values = np.concatenate([np.asarray(part[0]) for part in parts])[:count]
        jacobians = {
            name: np.concatenate([np.asarray(part[1][name]) for part in parts])[:count] for name in smooth
        }

        def slopes_for(weights: FloatArray) -> Arrays:
            # JAX's slope by a complex number is the conjugate of the direction of ascent.
            return {
                name: np.einsum("dn,dn...->d...", weights, np.where(np.isfinite(each), each, 0)).conj()
                for name, each in jacobians.items()
            }

        return values, slopes_for


@lru_cache(maxsize=32)
def _compiled(function: MetricFunction, constants: tuple[tuple[str, Any], ...]) -> Callable[..., Any]:
    import jax

    def numbers(smooth: Arrays, fixed: Arrays, by_cell: Arrays) -> tuple[Any, Any]:
        links = types.SimpleNamespace(**dict(constants), **_wrapped(by_cell))
        with function.running(lambda plain: _with_traced_builtins(plain, {})) as call:
            answer = call(links, _wrapped(smooth | fixed))
        found = jax.numpy.asarray(_unwrapped(answer), dtype=float).ravel()
        return found, found

    def with_slopes(*arguments: Arrays) -> tuple[Any, Any]:
        jacobians, values = jax.jacrev(numbers, has_aux=True)(*arguments)
        return values, jacobians

    compiled: Callable[..., Any] = jax.jit(jax.vmap(with_slopes, axis_size=_AT_ONCE))
    return compiled
