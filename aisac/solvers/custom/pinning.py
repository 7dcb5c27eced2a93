"""A user's function as it was when its cells were keyed: checked before it runs, and sent by value."""

import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any, Self

from aisac.errors import AisacError, TransportError
from aisac.solvers.custom.fingerprint import Place, fingerprint

Function = Callable[..., Any]

# Users' functions need not be safe for threads, so in their own process one runs at a time.
_RUNNING = threading.RLock()
# What a function does to its own variables, such as filling a cache, is no edit. While such a variable is as
# the function left it, it counts with the digest that it had before.
_STAND_INS: dict[tuple[Place, str], str] = {}


class PinnedCode:
    """It has the ``function`` itself at home, its ``payload`` in another process, or neither if absent."""

    def __init__(self, digest: str, function: Function | None = None, payload: bytes | None = None) -> None:
        self.digest, self.function, self.payload = digest, function, payload

    @classmethod
    def of(cls, function: Function) -> Self:
        with _RUNNING:
            return cls(fingerprint(function, _STAND_INS).digest, function)

    @property
    def is_absent(self) -> bool:
        return self.function is None and self.payload is None

    def check_usable(self, label: str) -> None:
        """In another process, whether it has arrived. At home it is checked each time that it runs."""
        if self.function is None:
            _unpacked(self.payload, label, threading.get_ident())

    @contextmanager
    def running(self, label: str) -> Iterator[Function]:
        if self.function is None:
            yield _unpacked(self.payload, label, threading.get_ident())
            return
        with _RUNNING:
            before = self._unchanged(label).variables
            try:
                yield self.function
            finally:
                for place, after in fingerprint(self.function, _STAND_INS).variables.items():
                    if place in before and after != before[place]:
                        _STAND_INS[place, after] = _STAND_INS.get((place, before[place]), before[place])

    def __reduce__(self) -> tuple[Any, ...]:
        if self.payload is None and self.function is not None:
            with _RUNNING:
                self.payload = _by_value(self.function, self._unchanged(_name(self.function)).modules)
        return type(self), (self.digest, None, self.payload)

    def _unchanged(self, label: str) -> Any:
        if (now := fingerprint(self.function, _STAND_INS)).digest != self.digest:
            raise AisacError(
                f"Something that solver {label} uses has changed since this sweep was defined, so its cells "
                "would be a mixture: define the sweep again."
            )
        return now


@lru_cache(maxsize=32)
def _unpacked(payload: bytes, label: str, thread: int) -> Function:
    """Each thread has a copy of its own, which keeps its state from batch to batch."""
    try:
        function: Function = pickle.loads(payload)
    except Exception as error:
        raise TransportError(
            f"Solver {label} cannot be loaded on a worker ({type(error).__name__}: {error}): install there "
            "what it imports, and keep it from open files, locks and the like."
        ) from None
    return function


class _Unsendable:
    """Stands in for a function that cannot be pickled, and says why where it is unpacked."""

    def __init__(self, cause: str) -> None:
        self.cause = cause

    def __reduce__(self) -> tuple[Any, ...]:
        return _refuse, (self.cause,)


def _refuse(cause: str) -> None:
    raise pickle.PicklingError(cause)


def _by_value(function: Function, modules: set[str]) -> bytes:
    """With the user's modules inside, since a worker may lack them or have another version."""
    import cloudpickle

    with ExitStack() as stack:
        for name in modules - cloudpickle.list_registry_pickle_by_value() - {"__main__"}:
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            return bytes(cloudpickle.dumps(function))
        except Exception as error:
            return pickle.dumps(_Unsendable(str(error)))


def _name(function: Function) -> str:
    return str(getattr(function, "__name__", function))
