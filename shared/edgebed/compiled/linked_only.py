"""Compiles a method only as far as is needed to link it into its callers.

numba optimises each function and makes machine code of it, with all that it calls, and then does so again for each
caller. Doing that once, for the outermost loop, saves most of the wait. It takes two of numba's internal methods.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class LinkedOnly(Compiler):
    """A `pipeline_class`. What it compiles cannot be called from Python, and cannot `print`."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.flags.no_compile = True
        # A dispatcher files each result under a built-in function of its own. This one is never called.
        return super().compile_extra(func)._replace(entry_point=object().__sizeof__)
