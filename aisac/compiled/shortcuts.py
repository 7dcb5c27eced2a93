"""Numba's private interface, which cuts compilation to a third. Where it may differ, it is not used."""

from types import SimpleNamespace
from typing import Any

import numba

_TESTED = ((0, 61), (0, 68))


def helper_options() -> dict[str, Any]:
    """For `numba.njit`, on a function that allocates nothing and that only compiled functions call."""
    try:
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler
        from numba.core.cpu import CPUTargetOptions

        bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
        used = {
            JITCodeLibrary: ("_optimize_final_module", "_finalize_final_module", "enable_object_caching"),
            Compiler: ("compile_extra",),
            CPUTargetOptions: bare,
        }
        is_tested = _TESTED[0] <= tuple(map(int, numba.__version__.split(".")[:2])) <= _TESTED[1]
    except (ImportError, ValueError):
        return {}
    if not is_tested or not all(hasattr(owner, name) for owner, names in used.items() for name in names):
        return {}

    class Unassembled(JITCodeLibrary):
        """Code that is optimised and assembled only as part of a kernel.

        Numba would do both for every function together with all that it calls, which triples the time.
        """

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

        @property
        def codegen(self) -> Any:
            # Numba writes a pointer into assembled code here. Helpers hold no Python objects and need none.
            return SimpleNamespace(set_env=lambda name, environment: None)

    class HelperCompiler(Compiler):
        def compile_extra(self, func: Any) -> Any:
            self.state.library = Unassembled(self.state.targetctx.codegen(), func.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(func)

    return bare | {"pipeline_class": HelperCompiler}
