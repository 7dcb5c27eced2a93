"""Processes for the slow solver, which holds the GIL: each of Dask's threads hands its cell to one.

Unlike those of `multiprocessing`, they do not run the user's script again, so it needs no main guard.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_idle: list["subprocess.Popen[bytes]"] = []


def is_wanted() -> bool:
    """On the main thread nothing runs side by side, and a cluster has processes of its own."""
    return threading.current_thread().name.startswith("ThreadPoolExecutor") and bool(sys.executable)


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Raises `ChildProcessError` if the process dies, as it does when the function raises."""
    try:
        helper = _idle.pop()
    except IndexError:
        helper = _start()
    assert helper.stdin and helper.stdout
    try:
        pickle.dump((function, arguments), helper.stdin)
        helper.stdin.flush()
        result = pickle.load(helper.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        _stop(helper)
        raise ChildProcessError(f"the solver's process ended with status {helper.wait()}") from None
    _idle.append(helper)
    return result


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__}; {__name__}.serve({os.getpid()})"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # Ctrl-C is the parent's to handle
    )


def _stop(helper: "subprocess.Popen[bytes]") -> None:
    helper.kill()
    with suppress(OSError):
        helper.communicate()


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
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not mix with the answers
    while True:
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(function(*arguments), answers)
        answers.flush()
