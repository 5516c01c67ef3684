"""How kernels are written, compiled and cached."""

from onboard.jit.entries import bind_entry, compile_entry, new_record
from onboard.jit.linking import inlined_kernel, kernel
from onboard.jit.primitives import abs2, clip, expm1, log1p, now_s, real_dot, span, times, view

__all__ = [
    "abs2",
    "bind_entry",
    "clip",
    "compile_entry",
    "expm1",
    "inlined_kernel",
    "kernel",
    "log1p",
    "new_record",
    "now_s",
    "real_dot",
    "span",
    "times",
    "view",
]
