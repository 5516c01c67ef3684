"""SIMD vectors for kernels: the same arithmetic on several small problems at once, one in each lane.

A vector has 256 bits: 8 lanes in single precision, or 4 in double. LLVM makes it one AVX2 register on x86-64
and two NEON registers on aarch64. In memory, the lanes are an array's last axis, and a complex vector has its
real and imaginary parts on the axis before that. Vectors take `+ - * /` and comparisons, also with plain
numbers, and a comparison's masks take `& | ~`. Interpreted, a vector is a NumPy array.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import lower_builtin, lower_getattr, models, register_model, type_callable

SINGLES, DOUBLES = 8, 4  # lanes in a vector

Lanes = Any  # real
ComplexLanes = Any
Mask = Any

_FLAGS = ("contract", "reassoc", "nsz")  # as for scalars, but division stays exact


class _Vector(types.Type):
    def __init__(self, kind: str, bits: int) -> None:
        self.kind, self.bits, self.width = kind, bits, 256 // bits
        super().__init__(f"{kind}_lanes{bits}")

    def of(self, kind: str) -> "_Vector":
        return _Vector(kind, self.bits)

    @property
    def reals(self) -> ir.VectorType:
        return ir.VectorType(ir.FloatType() if self.bits == 32 else ir.DoubleType(), self.width)

    @property
    def integers(self) -> ir.VectorType:
        return ir.VectorType(ir.IntType(self.bits), self.width)


@register_model(_Vector)
def _model(manager: Any, vector: _Vector) -> Any:
    layouts = {
        "real": vector.reals,
        "complex": ir.ArrayType(vector.reals, 2),
        "mask": ir.VectorType(ir.IntType(1), vector.width),
    }
    return models.PrimitiveModel(manager, vector, layouts[vector.kind])


class _Code:
    """Emits vector instructions. A value is the list of its parts: one if it is real, and two if complex."""

    def __init__(self, context: Any, builder: Any, vector: _Vector) -> None:
        self.context, self.builder, self.vector = context, builder, vector
        self.add, self.sub, self.mul, self.div = (
            partial(each, flags=_FLAGS) for each in (builder.fadd, builder.fsub, builder.fmul, builder.fdiv)
        )

    def parts(self, kind: Any, value: Any) -> list:
        if isinstance(kind, _Vector):
            return cgutils.unpack_tuple(self.builder, value) if kind.kind == "complex" else [value]
        element = types.float32 if self.vector.bits == 32 else types.float64
        number, index = self.context.cast(self.builder, value, kind, element), ir.IntType(32)
        first = self.builder.insert_element(self.vector.reals(ir.Undefined), number, index(0))
        return [self.builder.shuffle_vector(first, first, ir.VectorType(index, self.vector.width)(None))]

    def whole(self, parts: list) -> Any:
        return cgutils.pack_array(self.builder, parts) if len(parts) == 2 else parts[0]

    def padded(self, parts: list, count: int) -> list:
        return parts + [self.vector.reals(None)] * (count - len(parts))

    def call(self, name: str, value: Any) -> Any:
        name = f"llvm.{name}.v{self.vector.width}f{self.vector.bits}"
        prototype = ir.FunctionType(value.type, [value.type])
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, prototype, name), [value]
        )

    def integers(self, value: int) -> Any:
        return self.vector.integers([value] * self.vector.width)


def _define(function: Callable, emit: Callable[..., list], result: str | None = None) -> None:
    """Compile `function` of vectors and numbers. By default its result is complex if any of them is."""

    def result_type(*given: Any) -> Any:
        vectors = [each for each in given if isinstance(each, _Vector)]
        plain = all(isinstance(each, _Vector | types.Integer | types.Float) for each in given)
        if not plain or len({each.bits for each in vectors}) != 1:
            return None
        kind = result or ("complex" if any(each.kind == "complex" for each in vectors) else "real")
        return types.boolean if kind == "boolean" else vectors[0].of(kind)

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        code = _Code(context, builder, next(each for each in call.args if isinstance(each, _Vector)))
        return code.whole(emit(code, *map(code.parts, call.args, arguments)))

    arity = emit.__code__.co_argcount - 1
    typers = (
        (lambda a: result_type(a)),
        (lambda a, b: result_type(a, b)),
        (lambda a, b, c: result_type(a, b, c)),
    )
    type_callable(function)(lambda _context: typers[arity - 1])
    for rest in ((), (_Vector,), (types.Number,)) if arity < 3 else ((types.Any, types.Any),):
        if len(rest) == arity - 1:
            lower_builtin(function, _Vector, *rest)(generate)
    if arity == 2:
        lower_builtin(function, types.Number, _Vector)(generate)


def _add(code: _Code, a: list, b: list) -> list:
    count = max(len(a), len(b))
    return list(map(code.add, code.padded(a, count), code.padded(b, count)))


def _subtract(code: _Code, a: list, b: list) -> list:
    count = max(len(a), len(b))
    return list(map(code.sub, code.padded(a, count), code.padded(b, count)))


def _multiply(code: _Code, a: list, b: list) -> list:
    if len(a) + len(b) < 4:
        return [code.mul(x, y) for x in a for y in b]
    return [
        code.sub(code.mul(a[0], b[0]), code.mul(a[1], b[1])),
        code.add(code.mul(a[0], b[1]), code.mul(a[1], b[0])),
    ]


def _divide(code: _Code, a: list, b: list) -> list:
    if len(b) == 2:
        raise TypeError("a divisor's lanes must be real")
    return [code.div(x, b[0]) for x in a]


for _plain, _in_place, _emit in (
    (operator.add, operator.iadd, _add),
    (operator.sub, operator.isub, _subtract),
    (operator.mul, operator.imul, _multiply),
    (operator.truediv, operator.itruediv, _divide),
):
    _define(_plain, _emit)
    _define(_in_place, _emit)
_define(operator.neg, lambda code, a: [code.builder.fneg(x, flags=_FLAGS) for x in a])


def _comparison(sign: str) -> Callable[..., list]:
    return lambda code, a, b: [code.builder.fcmp_ordered(sign, a[0], b[0])]


for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _comparison(_sign), "mask")
for _operation in (operator.and_, operator.iand):
    _define(_operation, lambda code, a, b: [code.builder.and_(a[0], b[0])], "mask")
for _operation in (operator.or_, operator.ior):
    _define(_operation, lambda code, a, b: [code.builder.or_(a[0], b[0])], "mask")
_define(operator.invert, lambda code, a: [code.builder.not_(a[0])], "mask")


@infer_getattr
class _Parts(AttributeTemplate):
    key = _Vector

    def generic_resolve(self, vector: _Vector, name: str) -> Any:  # type: ignore[override]
        return vector.of("real") if vector.kind == "complex" and name in ("real", "imag") else None


lower_getattr(_Vector, "real")(lambda _context, builder, _kind, value: builder.extract_value(value, 0))
lower_getattr(_Vector, "imag")(lambda _context, builder, _kind, value: builder.extract_value(value, 1))


def _compiled_as(emit: Callable[..., list], result: str | None = None) -> Callable[[Callable], Any]:
    """The function's own body is what runs interpreted."""

    def register(function: Callable) -> Any:
        _define(function, emit, result)
        return function

    return register


def _select(code: _Code, mask: list, a: list, b: list) -> list:
    count = max(len(a), len(b))
    return [
        code.builder.select(mask[0], *pair)
        for pair in zip(code.padded(a, count), code.padded(b, count), strict=True)
    ]


@_compiled_as(_select)
def where(mask: Mask, a: Any, b: Any) -> Any:
    return np.where(mask, a, b)


@_compiled_as(lambda code, a, b: _select(code, _comparison(">")(code, a, b), a, b))
def greater(a: Lanes, b: Lanes) -> Lanes:
    """The maximum, and `b` where either is NaN."""
    return np.where(a > b, a, b)


@_compiled_as(lambda code, a, b: _select(code, _comparison("<")(code, a, b), a, b))
def lesser(a: Lanes, b: Lanes) -> Lanes:
    """The minimum, and `b` where either is NaN."""
    return np.where(a < b, a, b)


def _any(code: _Code, mask: list) -> list:
    bits = code.builder.bitcast(mask[0], ir.IntType(code.vector.width))
    return [code.builder.icmp_unsigned("!=", bits, bits.type(0))]


@_compiled_as(_any, "boolean")
def in_any_lane(mask: Mask) -> bool:
    return bool(mask.any())


@_compiled_as(lambda code, x: [code.call("sqrt", x[0])])
def root(x: Lanes) -> Lanes:
    return np.sqrt(x)


@_compiled_as(lambda code, z: [z[0], code.builder.fneg(z[1], flags=_FLAGS)])
def conjugate(z: ComplexLanes) -> ComplexLanes:
    return z.conjugate()


@_compiled_as(lambda code, z: [code.add(code.mul(z[0], z[0]), code.mul(z[1], z[1]))], "real")
def squared(z: ComplexLanes) -> Lanes:
    """|z|^2."""
    return z.real**2 + z.imag**2


@_compiled_as(lambda code, real, imag: [*real, *imag], "complex")
def as_complex(real: Lanes, imag: Lanes) -> ComplexLanes:
    return real + 1j * imag


@_compiled_as(lambda code, like, value: code.padded(value, len(like)))
def filled(like: Any, value: float) -> Any:
    """`value` in every lane of a vector of the same kind as `like`."""
    return np.full_like(like, value)


_FRACTION_BITS, _BIAS = {32: 23, 64: 52}, {32: 127, 64: 1023}


def _exponent(code: _Code, x: list) -> list:
    builder, vector = code.builder, code.vector
    field = builder.lshr(builder.bitcast(x[0], vector.integers), code.integers(_FRACTION_BITS[vector.bits]))
    exponent = builder.sub(field, code.integers(_BIAS[vector.bits]))
    narrow = ir.VectorType(ir.IntType(32), vector.width)  # AVX2 converts no wider integers
    return [builder.sitofp(builder.trunc(exponent, narrow), vector.reals)]


@_compiled_as(_exponent)
def binary_exponent(x: Lanes) -> Lanes:
    """floor(log2(x)), for a normal x above 0."""
    return (np.frexp(x)[1] - 1).astype(x.dtype)


def _power_of_two(code: _Code, n: list) -> list:
    builder, vector = code.builder, code.vector
    whole = builder.sext(builder.fptosi(n[0], ir.VectorType(ir.IntType(32), vector.width)), vector.integers)
    field = builder.add(whole, code.integers(_BIAS[vector.bits]))
    return [builder.bitcast(builder.shl(field, code.integers(_FRACTION_BITS[vector.bits])), vector.reals)]


@_compiled_as(_power_of_two)
def power_of_two(n: Lanes) -> Lanes:
    """2^n, for a whole n that keeps it normal."""
    return np.exp2(n)


@_compiled_as(lambda code, x: [code.call("rint", x[0])])
def nearest_whole(x: Lanes) -> Lanes:
    return np.rint(x)


def load(array: np.ndarray, *index: Any) -> Any:
    """The vector at `array[index]`: real if one axis is left, and complex if two are."""
    found = array[index]
    return found.copy() if found.ndim == 1 else found[0] + 1j * found[1]


def store(array: np.ndarray, *index_and_value: Any) -> None:
    """`store(array, i, j, value)` sets what `load(array, i, j)` gives. A number fills every lane."""
    *index, value = index_and_value
    place = array[tuple(index)]
    if place.ndim == 1:
        place[:] = value
    else:
        place[0], place[1] = np.real(value), np.imag(value)


def _vector_in(array: Any, index: tuple) -> _Vector | None:
    if not (isinstance(array, types.Array) and array.layout == "C" and isinstance(array.dtype, types.Float)):
        return None
    kind = {1: "real", 2: "complex"}.get(array.ndim - len(index))
    whole = all(isinstance(each, types.Integer) for each in index)
    return _Vector(kind, array.dtype.bitwidth) if kind and whole else None


def _addresses(context: Any, builder: Any, kinds: tuple, values: list) -> tuple[_Code, list]:
    vector = _vector_in(kinds[0], kinds[1:])
    assert vector
    index = [context.cast(builder, *pair, types.intp) for pair in zip(values[1:], kinds[1:], strict=True)]
    index += [cgutils.intp_t(0)] * (kinds[0].ndim - len(index))
    array = context.make_array(kinds[0])(context, builder, values[0])
    first = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    first = builder.bitcast(first, vector.reals.as_pointer())
    parts = range(2 if vector.kind == "complex" else 1)
    return _Code(context, builder, vector), [builder.gep(first, [cgutils.intp_t(part)]) for part in parts]


def _variadic(function: Callable, result_type: Callable[[tuple], Any]) -> None:
    @infer_global(function)
    class _Template(AbstractTemplate):
        def generic(self, given: tuple, _keywords: dict) -> Any:
            result = result_type(given)
            return None if result is None else signature(result, *map(types.unliteral, given))


_variadic(load, lambda given: _vector_in(given[0], given[1:]))
_variadic(store, lambda given: types.void if _vector_in(given[0], given[1:-1]) else None)


@lower_builtin(load, types.Array, types.VarArg(types.Any))
def _load(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    code, addresses = _addresses(context, builder, call.args, arguments)
    return code.whole([builder.load(each, align=code.vector.bits // 8) for each in addresses])


@lower_builtin(store, types.Array, types.VarArg(types.Any))
def _store(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    code, addresses = _addresses(context, builder, call.args[:-1], arguments[:-1])
    parts = code.padded(code.parts(call.args[-1], arguments[-1]), len(addresses))
    for part, address in zip(parts, addresses, strict=True):
        builder.store(part, address, align=code.vector.bits // 8)
    return context.get_dummy_value()
