"""numba's compiler, set up to make machine code only for the functions that Python calls.

Left to itself, numba optimises each function and makes machine code for it, then does both again in every caller,
since a caller links in copies of its callees. Here a callee stops at LLVM's intermediate code.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from lcdcore.compiled.progress import compiling

_COMMON_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """As numba's, which also builds a pass manager for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _CalleeLibrary(_Library):
    def _optimize_final_module(self) -> None:
        """The entry point's module is optimised, with this one linked into it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _EntryPointCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with compiling(function):
            return super().compile_extra(function)


class _CalleeCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        with compiling(function):
            result = super().compile_extra(function)
        # Callers find a function by its entry point. This one has none, and any unique key serves.
        result = result._replace(entry_point=object())
        self.state.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


class _Callee(CPUDispatcher):  # type: ignore[misc]
    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result

    def __call__(self, *_: object) -> None:
        raise TypeError(f"{self.__name__} can be called only from a kernel")


class _EntryPoint(CPUDispatcher):  # type: ignore[misc]
    @functools.cached_property
    def _as_callee(self) -> Any:
        return new_callee(self.py_func, _nrt=self.targetoptions["_nrt"])

    @property
    def _numba_type_(self) -> Any:
        """What other kernels see under this name."""
        return self._as_callee._numba_type_


def new_callee(function: Callable[..., Any], **options: bool) -> Any:
    """A dispatcher that only compiled code can call."""
    settings = _COMMON_OPTIONS | options | {"no_cpython_wrapper": True}
    return _Callee(function, targetoptions=settings, pipeline_class=_CalleeCompiler)


def new_entry_point(function: Callable[..., Any], **options: bool) -> Any:
    """A dispatcher that both Python and compiled code can call."""
    return _EntryPoint(function, targetoptions=_COMMON_OPTIONS | options, pipeline_class=_EntryPointCompiler)
