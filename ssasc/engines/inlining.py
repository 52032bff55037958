"""Helpers that exist only inside the loops that call them.

Numba would optimise each helper and make machine code of it, and do so again inside each of its callers. Here a helper
stays plain IR until a loop takes it in, which shortens the first compilation.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import codegen, compiler, registry
from numba.extending import intrinsic

Helper = TypeVar("Helper", bound=Callable[..., Any])

# Nothing in a loop allocates, so the arrays need no counting of references.
NUMBA_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


class _PlainIR(codegen.JITCodeLibrary):
    """These are Numba's own steps. Should it rename them, they are made after all, which costs only time."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@functools.cache
def _compiled(function: Any, arguments: tuple[Any, ...], inline: bool) -> Any:
    flags: Any = compiler.Flags()
    target = registry.cpu_target
    flags.no_compile = flags.no_rewrites = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model = NUMBA_OPTIONS["_nrt"], NUMBA_OPTIONS["error_model"]
    library = _PlainIR(target.target_context.codegen(), function.__name__)
    contexts = target.typing_context, target.target_context
    helper = compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)
    # As a flag, this would have Numba compile ``min`` and its like once for each setting.
    library.get_function(helper.fndesc.mangled_name).add_function_attribute("alwaysinline" if inline else "noinline")
    return helper


def inlined(function: Helper) -> Helper:
    """For the steps of a loop. Only compiled code can call the result."""
    return _helper(function, inline=True)


def called(function: Helper) -> Helper:
    """The same for what is large or seldom run, so that its code is made only once."""
    return _helper(function, inline=False)


def _helper(function: Helper, inline: bool) -> Helper:
    @functools.wraps(function)
    def typed(_: Any, *arguments: Any) -> Any:
        helper = _compiled(function, arguments, inline)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([helper.library])
            return context.call_internal_no_propagate(builder, helper.fndesc, signature, values)[1]

        return helper.signature, emit

    own = inspect.signature(function)
    first = inspect.Parameter("typing_context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    typed.__signature__ = own.replace(parameters=[first, *own.parameters.values()])  # type: ignore[attr-defined]
    return intrinsic(typed)  # type: ignore[return-value]
