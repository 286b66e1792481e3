"""SIMD vectors for kernels: a few numbers of one type, kept in registers and worked on all at once.

numba vectorises simple loops by itself, but it never keeps a vector across the turns of one. These
are LLVM's vector types, which compile for any processor. They add, subtract, multiply, divide and
shift right, with each other or with a number. Integers wrap around, and nothing checks an index.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike, NDArray

from rerank.runtime.jit import intrinsic, kernel, numba, overload

Vector: TypeAlias = Any

_CACHE_LINE = 64
_intrinsic: Any = intrinsic  # callers leave out the first argument, which mypy cannot know


def aligned(array: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A contiguous copy that starts on a cache line. A load across two takes twice as long."""
    size = array.size * np.dtype(dtype).itemsize
    buffer = np.empty(size + _CACHE_LINE, np.uint8)
    copy = buffer[-buffer.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(array.shape)
    copy[...] = array
    return copy


@kernel
def aligned_zeros(size: int) -> NDArray[np.float32]:
    """Zeros that start on a cache line, for a kernel's own sums."""
    zeros = np.zeros(size + _CACHE_LINE // 4, np.float32)
    return zeros[-np.int64(zeros.ctypes.data) % _CACHE_LINE // 4 :][:size]


class _Type(numba.types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        self.is_float = isinstance(dtype, numba.types.Float)
        self.suffix = f"v{count}{'f' if self.is_float else 'i'}{dtype.bitwidth}"  # in LLVM's names
        super().__init__(f"{count} lanes of {dtype}")


@numba.extending.register_model(_Type)
class _Model(numba.extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Type) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


@_intrinsic(prefer_literal=True)
def load(_: Any, array: Any, at: Any, count: Any) -> Any:
    """`array.ravel()[at : at + count]` of a contiguous array, for a constant count."""
    kind = _Type(array.dtype, count.literal_value)

    def generate(context: Any, build: Any, _: Any, values: Any) -> Any:
        return build.load(_address(context, build, array, kind, *values[:2]), align=1)

    return kind(array, numba.intp, count), generate


@_intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, build: Any, _: Any, values: Any) -> None:
        build.store(values[2], _address(context, build, array, lanes, *values[:2]), align=1)

    return (numba.void(array, numba.intp, lanes), generate) if array.dtype == lanes.dtype else None


@_intrinsic(prefer_literal=True)
def broadcast(_: Any, number: Any, count: Any) -> Any:
    """The same number in every lane."""
    kind = _Type(number, count.literal_value)
    return kind(number, count), lambda c, build, _, values: _as(c, build, values[0], number, kind)


@_intrinsic
def astype(_: Any, lanes: Any, dtype: Any) -> Any:
    """`lanes.astype(dtype)`, among signed integers or between those and floats."""
    kind = _Type(dtype.instance_type, lanes.count)

    def generate(context: Any, build: Any, _: Any, values: Any) -> Any:
        if lanes.is_float or kind.is_float:
            change = build.fptosi if lanes.is_float else build.sitofp
        else:
            change = build.sext if kind.dtype.bitwidth > lanes.dtype.bitwidth else build.trunc
        return change(values[0], context.get_value_type(kind))

    return kind(lanes, dtype), generate


@_intrinsic
def sqrt(_: Any, lanes: Any) -> Any:
    """Each lane's square root."""

    def generate(_context: Any, build: Any, _: Any, values: Any) -> Any:
        return _call(build, f"llvm.sqrt.{lanes.suffix}", values[0].type, values[0])

    return lanes(lanes), generate


@_intrinsic
def hamming(_: Any, first: Any, second: Any) -> Any:
    """The number of bits in which each two lanes differ."""

    def generate(_context: Any, build: Any, _: Any, values: Any) -> Any:
        return _call(build, f"llvm.ctpop.{first.suffix}", values[0].type, build.xor(*values))

    return (first(first, second), generate) if first == second else None


@_intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of all lanes of integers."""

    def generate(_context: Any, build: Any, _: Any, values: Any) -> Any:
        name = f"llvm.vector.reduce.add.{lanes.suffix}"
        return _call(build, name, values[0].type.element, values[0])

    return lanes.dtype(lanes), generate


def _call(build: Any, name: str, result: Any, vector: Any) -> Any:
    """Call one of LLVM's own functions on a vector."""
    function = build.module.declare_intrinsic(name, fnty=ir.FunctionType(result, [vector.type]))
    return build.call(function, [vector])


def _address(context: Any, build: Any, array: Any, kind: _Type, value: Any, at: Any) -> Any:
    first = build.gep(context.make_array(array)(context, build, value).data, [at])
    return build.bitcast(first, context.get_value_type(kind).as_pointer())


def _as(context: Any, build: Any, value: Any, given: Any, kind: _Type) -> Any:
    if given == kind:
        return value
    number, index = context.cast(build, value, given, kind.dtype), ir.IntType(32)
    first = build.insert_element(context.get_value_type(kind)(None), number, index(0))
    return build.shuffle_vector(first, first, ir.VectorType(index, kind.count)(None))


def _lane_by_lane(operation: Callable[[Any, bool, Any, Any], Any]) -> Any:
    """An intrinsic of two vectors of one type, or of a vector and a number."""

    def apply(_: Any, first: Any, second: Any) -> Any:
        kind = first if isinstance(first, _Type) else second

        def generate(context: Any, build: Any, _: Any, values: Any) -> Any:
            pairs = zip(values, (first, second), strict=True)
            return operation(build, kind.is_float, *(_as(context, build, *p, kind) for p in pairs))

        return kind(first, second), generate

    return _intrinsic(apply)


def _greater(build: Any, is_float: bool, first: Any, second: Any) -> Any:
    compare = build.fcmp_ordered if is_float else build.icmp_signed
    return build.select(compare(">", first, second), first, second)


def _define(name: str, of_floats: str, of_integers: str) -> None:
    def compute(build: Any, is_float: bool, *values: Any) -> Any:
        if is_float:
            return getattr(build, of_floats)(*values, flags=["contract"])
        return getattr(build, of_integers)(*values)

    apply = _lane_by_lane(compute)

    def typed(first: Any, second: Any) -> Any:
        def implementation(first: Any, second: Any) -> Any:
            return apply(first, second)

        return implementation if _Type in (type(first), type(second)) else None

    for each in (name, f"i{name}"):
        overload(getattr(operator, each))(typed)


maximum = _lane_by_lane(_greater)
_define("add", "fadd", "add")
_define("sub", "fsub", "sub")
_define("mul", "fmul", "mul")
_define("truediv", "fdiv", "sdiv")
_define("rshift", "", "ashr")
