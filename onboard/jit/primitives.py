"""The few operations that all kernels share."""

import math
import time
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, overload, type_callable

from onboard.jit.linking import kernel


def now_s() -> float:
    """The monotonic clock, the same in Python and in a kernel."""
    return time.clock_gettime(time.CLOCK_MONOTONIC)


@intrinsic
def _read_clock(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        int32, int64, double = ir.IntType(32), ir.IntType(64), ir.DoubleType()
        timespec = cgutils.alloca_once(builder, ir.LiteralStructType([int64, int64]))
        prototype = ir.FunctionType(int32, [int32, timespec.type])
        clock_gettime = cgutils.get_or_insert_function(builder.module, prototype, "clock_gettime")
        builder.call(clock_gettime, [int32(time.CLOCK_MONOTONIC), timespec])
        parts = cgutils.unpack_tuple(builder, builder.load(timespec), 2)
        seconds, nanoseconds = (builder.sitofp(part, double) for part in parts)
        return builder.fadd(seconds, builder.fmul(nanoseconds, double(1e-9)))

    return types.float64(), generate


@overload(now_s, jit_options={"_nrt": False})  # type: ignore[typeddict-unknown-key]
def _now_s_compiled():  # type: ignore[no-untyped-def]
    return lambda: _read_clock()  # type: ignore[call-arg]


def view(data: bytes, dtype: np.dtype) -> np.ndarray:
    """`np.frombuffer`, which Numba cannot compile without reference counts. A part of an item is left out."""
    return np.frombuffer(data, dtype, len(data) // dtype.itemsize)


type_callable(view)(lambda _context: lambda data, dtype: types.Array(dtype.dtype, 1, "C", not data.mutable))


@lower_builtin(view, types.Buffer, types.DType)
def _view_compiled(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0])
    array = context.make_array(signature.return_type)(context, builder)
    size = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(signature.return_type.dtype)))
    start = builder.bitcast(data.data, array.data.type)
    shape = [builder.udiv(data.nitems, size)]
    context.populate_array(array, data=start, shape=shape, strides=[size], itemsize=size, meminfo=None)
    return array._getvalue()


@kernel
def span(first: int, end: int) -> range:
    """`range` of unsigned indices, which spares each array access a test for a negative one."""
    return range(np.uint64(first), np.uint64(end))


@kernel
def abs2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def times(z: complex, factor: float) -> complex:
    """`z * factor` in two multiplications; Numba would make the factor complex and take four."""
    return complex(z.real * factor, z.imag * factor)


@kernel
def real_dot(a: complex, b: complex) -> float:
    """Re(conj(a) b)."""
    return a.real * b.real + a.imag * b.imag


@kernel
def log1p(x: float) -> float:
    """To a relative 1e-12, for x >= 0. The C library's own is several times slower than its `log`."""
    return math.log(1 + x) if x > 1e-4 else x * (1 - x * (1 / 2 - x / 3))


@kernel
def expm1(x: float) -> float:
    """The inverse of `log1p`, as precise and as quick."""
    return math.exp(x) - 1 if x > 1e-4 else x * (1 + x * (1 / 2 + x / 6))


@kernel
def clip(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))
