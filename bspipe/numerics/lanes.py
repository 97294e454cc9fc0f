"""A number type for kernels that holds WIDTH floats, one per problem, in vector registers.

A tridiagonal solve is a serial chain, so the only parallelism is across problems. Left to itself the
compiler vectorises an inner loop over problems only when it can prove that no two arrays overlap,
and then keeps every recurrence in memory. With this type a kernel reads like the scalar algorithm
and always compiles to vector instructions.

Lanes take + - * / with each other and with scalars. Comparing them gives a mask, which takes & | ~
and feeds `where` and `anywhere`. Every lane runs the same instructions, so a problem's result does
not depend on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

WIDTH = 8

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_INT32 = ir.IntType(32)

Lanes = Any
Mask = Any
intrinsic: Any = extending.intrinsic  # its stubs count the typing context as an argument


class _VectorType(types.Type):
    pass


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS if numba_type.name == "Lanes" else _BITS)


_LANES = _VectorType("Lanes")
_MASK = _VectorType("Mask")


def _spread(builder: Any, scalar: Any) -> Any:
    vector = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(vector, scalar, _INT32(0))
    return builder.shuffle_vector(first, vector, ir.Constant(ir.VectorType(_INT32, WIDTH), None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _emitter(result: Any, emit: Callable[..., Any], *given: Any) -> Any:
    """The signature and code of an operation on lanes; scalar arguments go to every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value
            if isinstance(kind, _VectorType)
            else _spread(builder, context.cast(builder, value, kind, types.float64))
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return emit(builder, *vectors)

    return result(*given), generate


def _unary(result: Any, emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a: _emitter(result, emit, a))


def _binary(result: Any, emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a, b: _emitter(result, emit, a, b))


def _define(symbols: tuple[Any, ...], operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    """Gives Python's operators a meaning on lanes. Lowered directly: `overload` compiles a function for each."""

    class Typing(AbstractTemplate):
        def generic(self, given: Any, keywords: Any) -> Any:
            scalars = types.Number if operand == _LANES else ()
            fits = operand in given and all(kind == operand or isinstance(kind, scalars) for kind in given)
            return result(*given) if fits else None

    unary = symbols[0] in (operator.neg, operator.invert, abs)
    pairs = [(operand, operand), (operand, types.Number), (types.Number, operand)]
    for symbol in symbols:
        infer_global(symbol)(Typing)
        for kinds in [(operand,)] if unary else pairs:
            lower_builtin(symbol, *kinds)(_emitter(result, emit)[1])


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, a: _call(builder, f"llvm.{name}.v{WIDTH}f64", _FLOATS, a)


_define((operator.add, operator.iadd), _LANES, _LANES, _arithmetic("fadd"))
_define((operator.sub, operator.isub), _LANES, _LANES, _arithmetic("fsub"))
_define((operator.mul, operator.imul), _LANES, _LANES, _arithmetic("fmul"))
_define((operator.truediv, operator.itruediv), _LANES, _LANES, _arithmetic("fdiv"))
_define((operator.neg,), _LANES, _LANES, lambda builder, a: builder.fneg(a))
_define((abs,), _LANES, _LANES, _llvm("fabs"))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define((getattr(operator, _name),), _LANES, _MASK, _comparison(_symbol))
_define((operator.and_, operator.iand), _MASK, _MASK, lambda builder, a, b: builder.and_(a, b))
_define((operator.or_, operator.ior), _MASK, _MASK, lambda builder, a, b: builder.or_(a, b))
_define((operator.invert,), _MASK, _MASK, lambda builder, a: builder.xor(a, ir.Constant(_BITS, [1] * WIDTH)))

splat = _unary(_LANES, lambda builder, a: a)
sqrt = _unary(_LANES, _llvm("sqrt"))
floor = _unary(_LANES, _llvm("floor"))
# A NaN in the first argument comes through, so a failed solve is not hidden behind an obstacle.
maximum = _binary(_LANES, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
minimum = _binary(_LANES, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
where = intrinsic(lambda typing, mask, a, b: _emitter(_LANES, lambda builder, *v: builder.select(*v), mask, a, b))
anywhere = _unary(
    types.boolean, lambda builder, a: _call(builder, f"llvm.vector.reduce.or.v{WIDTH}i1", ir.IntType(1), a)
)

_MAGIC = 2.0**52  # added to a small whole number, it leaves that number in the low bits


def _power_of_two(builder: Any, exponent: Any) -> Any:
    biased = builder.bitcast(builder.fadd(exponent, ir.Constant(_FLOATS, [_MAGIC + 1023] * WIDTH)), _INTEGERS)
    return builder.bitcast(builder.shl(biased, ir.Constant(_INTEGERS, [52] * WIDTH)), _FLOATS)


def _exponent(builder: Any, positive: Any) -> Any:
    biased = builder.lshr(builder.bitcast(positive, _INTEGERS), ir.Constant(_INTEGERS, [52] * WIDTH))
    magic = builder.bitcast(ir.Constant(_FLOATS, [_MAGIC] * WIDTH), _INTEGERS)
    return builder.fsub(
        builder.bitcast(builder.or_(biased, magic), _FLOATS), ir.Constant(_FLOATS, [_MAGIC + 1023] * WIDTH)
    )


power_of_two = _unary(_LANES, _power_of_two)  # 2^n for whole n from -1022 to 1023
binary_exponent = _unary(_LANES, _exponent)  # floor(log2 x) for positive x


def _address(context: Any, builder: Any, array_type: Any, array: Any, index_type: Any, index: Any) -> Any:
    """The pointer to `array[index]` as lanes, and how many entries the last axis has from there."""
    view = context.make_array(array_type)(context, builder, array)
    if hasattr(index_type, "types"):
        parts = zip(cgutils.unpack_tuple(builder, index), index_type.types, strict=True)
    else:
        parts = zip([index], [index_type], strict=True)
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    room = builder.sub(cgutils.unpack_tuple(builder, view.shape)[-1], indices[-1])
    pointer = cgutils.get_item_pointer(context, builder, array_type, view, indices)
    return pointer, builder.bitcast(pointer, _FLOATS.as_pointer()), room


def _holds_lanes(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


def _access(result: Any, emit: Callable[..., Any], array: Any, *given: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _address(context, builder, signature.args[0], values[0], signature.args[1], values[1])
        loaded = emit(builder, *place, *values[2:])
        return context.get_dummy_value() if result == types.void else loaded

    return (result(array, *given), generate) if _holds_lanes(array) else None


def _load_some(builder: Any, first: Any, whole: Any, room: Any) -> Any:
    slot = cgutils.alloca_once(builder, _FLOATS)
    with builder.if_else(builder.icmp_signed(">=", room, room.type(WIDTH)), likely=True) as (full, short):
        with full:
            builder.store(builder.load(whole, align=8), slot)
        with short:
            builder.store(_spread(builder, builder.load(first)), slot)
            with cgutils.for_range(builder, room) as loop:
                entry = builder.load(builder.gep(first, [loop.index]))
                builder.store(builder.insert_element(builder.load(slot), entry, loop.index), slot)
    return builder.load(slot)


def _store_some(builder: Any, first: Any, whole: Any, room: Any, value: Any) -> None:
    with builder.if_else(builder.icmp_signed(">=", room, room.type(WIDTH)), likely=True) as (full, short):
        with full:
            builder.store(value, whole, align=8)
        with short, cgutils.for_range(builder, room) as loop:
            builder.store(builder.extract_element(value, loop.index), builder.gep(first, [loop.index]))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """WIDTH entries of the last axis from `array[index]` on. Past the axis' end, the first is repeated."""
    return _access(_LANES, _load_some, array, index)


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Writes the lanes to the last axis from `array[index]` on, as far as it goes."""
    return _access(types.void, _store_some, array, index, _LANES) if value == _LANES else None


@intrinsic
def get(typing: Any, array: Any, index: Any) -> Any:
    """`load` without the check, for hot loops over work arrays that are known to have the room."""
    return _access(_LANES, lambda builder, first, whole, room: builder.load(whole, align=8), array, index)


@intrinsic
def put(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`store` without the check."""

    def emit(builder: Any, first: Any, whole: Any, room: Any, lanes: Any) -> None:
        builder.store(lanes, whole, align=8)

    return _access(types.void, emit, array, index, _LANES) if value == _LANES else None


def _down_the_column(builder: Any, first: Any, room: Any, column: Any) -> list[Any]:
    row = builder.add(room, column)
    return [builder.gep(first, [builder.mul(row, row.type(lane))]) for lane in range(WIDTH)]


@intrinsic
def get_column(typing: Any, array: Any, index: Any) -> Any:
    """`get` along the last axis but one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, _, room = _address(context, builder, array, values[0], index, values[1])
        lanes = ir.Constant(_FLOATS, ir.Undefined)
        for lane, pointer in enumerate(
            _down_the_column(builder, first, room, cgutils.unpack_tuple(builder, values[1])[-1])
        ):
            lanes = builder.insert_element(lanes, builder.load(pointer), _INT32(lane))
        return lanes

    return (_LANES(array, index), generate) if _holds_lanes(array) else None


@intrinsic
def put_column(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`put` along the last axis but one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, _, room = _address(context, builder, array, values[0], index, values[1])
        for lane, pointer in enumerate(
            _down_the_column(builder, first, room, cgutils.unpack_tuple(builder, values[1])[-1])
        ):
            builder.store(builder.extract_element(values[2], _INT32(lane)), pointer)
        return context.get_dummy_value()

    return (types.void(array, index, value), generate) if _holds_lanes(array) else None
