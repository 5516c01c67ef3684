"""`@kernel`: a plain function that compiled code can call, and that is optimised only inside an entry.

`numba.njit` optimises and emits each function together with all that it calls, and again for every
constant passed to it. Over the solver's call tree that takes four times as long as doing it once.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from numba.core import codegen, compiler, cpu, types
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable

# Reordering is allowed, but NaN and infinity keep their meaning: the safeguards test for them.
FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}

_inlined: set[Callable[..., Any]] = set()


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _translate(function: Callable[..., Any], argument_types: tuple) -> Any:
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = False  # kernels allocate nothing, so they need no reference counts
    flags.forceinline = function in _inlined
    flags.error_model = "numpy"
    flags.fastmath = cpu.FastMathOptions(FAST_MATH)
    contexts = cpu_target.typing_context, cpu_target.target_context
    library = _LinkOnlyLibrary(cpu_target.target_context.codegen(), function.__name__)
    return compiler.compile_extra(*contexts, function, argument_types, None, flags, {}, library=library)


def kernel(function: Callable[..., Any]) -> Any:
    """Make `function` callable from other kernels. Its integer arguments are passed unsigned."""

    @wraps(function)
    def signature_for(*given: Any) -> Any:
        plain = (types.uint64 if isinstance(kind, types.Integer) else types.unliteral(kind) for kind in given)
        return _translate(function, tuple(plain)).signature

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        translated = _translate(function, tuple(signature.args))
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, translated.signature, arguments)

    type_callable(function)(lambda _context: signature_for)
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def inlined_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that is copied into each caller, so that its constant arguments unroll its loops."""
    _inlined.add(function)
    return kernel(function)
