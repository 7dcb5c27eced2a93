"""Child processes, for functions that hold the GIL and for users' functions that may end their process.

Unlike those of `multiprocessing`, they do not run the user's script again, so it needs no main guard.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TypeVar

import cloudpickle

from aisac.base.errors import AisacError, AisacWarning, TransportError
from aisac.functions import Method
from aisac.store.solving import forks

_Result = TypeVar("_Result")

# A process takes about this long to start, so a function gets one only when it has used as much, or is slow.
_START_SECONDS = 2.0
_SLOW_SECONDS = 0.02
ENDED = "process ended with status"

_idle: list["subprocess.Popen[bytes]"] = []
_inherited: list["subprocess.Popen[bytes]"] = []  # kept, or Python would warn that they still run
_isolations: list[None] = []  # one for each open context
_running_here = threading.Lock()
_spent: dict[str, float] = defaultdict(float)  # seconds in this process, by the function's name
_unshippable: set[Method] = set()


@forks.in_child
def _leave_to_parent() -> None:
    """Two processes that wrote to one child's pipe would get each other's answers."""
    global _running_here
    _running_here = threading.Lock()
    _inherited.extend(_idle)
    _idle.clear()


@contextmanager
def isolated() -> Iterator[None]:
    """Run users' functions in child processes only, so that nothing that they do can end this one."""
    _isolations.append(None)
    try:
        yield
    finally:
        _isolations.pop()


def is_beside_others() -> bool:
    """On the main thread nothing runs side by side, and a cluster has processes of its own."""
    return threading.current_thread().name.startswith("ThreadPoolExecutor") and bool(sys.executable)


def run(
    work: Callable[[], _Result], methods: Sequence[Method], *, holds_gil: bool, seconds_each: float
) -> _Result:
    """Work that calls these methods, here or in a child. ``holds_gil`` and the time are the first one's."""
    first, may_leave = methods[0], _unshippable.isdisjoint(methods) and bool(sys.executable)
    must_leave = may_leave and bool(_isolations) and not all(method.is_built_in for method in methods)
    if not must_leave and not (holds_gil and is_beside_others()):
        return work()
    # One thread goes on here, so no time is lost while the others' processes start.
    is_slow = _spent[first.name] > _START_SECONDS or seconds_each > _SLOW_SECONDS
    if must_leave or not _running_here.acquire(blocking=not (is_slow and may_leave)):
        try:
            return call(work)
        except TransportError as error:
            _unshippable.update(method for method in methods if not method.is_built_in)
            warnings.warn(f"{error} It runs on one core.", AisacWarning, stacklevel=1)
            _running_here.acquire()
    began = time.perf_counter()
    try:
        return work()
    finally:
        _spent[first.name] += time.perf_counter() - began
        _running_here.release()


def call(work: Callable[[], _Result]) -> _Result:
    """In a child. An `AisacError` is passed on. Anything else ends it, which raises `ChildProcessError`."""
    request = cloudpickle.dumps(work)
    try:
        process = _idle.pop()
    except IndexError:
        process = _start()
    assert process.stdin and process.stdout
    try:
        process.stdin.write(request)
        process.stdin.flush()
        result: _Result = pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        with suppress(subprocess.TimeoutExpired):
            process.wait(1)  # or the status would be that of the kill
        _stop(process)
        raise ChildProcessError(f"{ENDED} {process.wait()}") from None
    _idle.append(process)
    if isinstance(result, AisacError):
        raise result
    return result


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__}; {__name__}.serve({os.getpid()})"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # Ctrl-C is the parent's to handle
    )


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(OSError):
        process.communicate()


@atexit.register
def _stop_idle() -> None:
    while _idle:
        _stop(_idle.pop())


def serve(parent: int) -> None:
    def end_with_parent() -> None:
        while os.name != "posix" or os.getppid() == parent:
            time.sleep(0.2)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # a function must neither read the requests
    os.dup2(2, 1)  # nor print among the answers
    sys.stdout = sys.stderr
    warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
    with suppress(EOFError, BrokenPipeError):  # the parent has gone
        while True:
            work = pickle.load(requests)
            try:
                result = work()
            except AisacError as error:
                result = error
            pickle.dump(result, answers)
            answers.flush()
