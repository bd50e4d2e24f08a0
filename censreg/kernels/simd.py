"""`Lanes`: eight doubles that compiled code works on at once.

LLVM maps them to whatever vector registers the machine has. The operators + - * / < > work lane by
lane, also with a plain number on either side. Nothing here checks an index.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from ..arrays import AnyArray

WIDTH = 8
Lanes = Any  # exists only in compiled code

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_TRUTHS = ir.VectorType(ir.IntType(1), WIDTH)
FUSED = ["contract"]


class _VectorType(types.Type):
    pass


_lanes, _truths = _VectorType("Lanes"), _VectorType("Truths")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, DOUBLES if kind == _lanes else _TRUTHS)


def padded(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _VectorType):
        return value
    number = context.cast(builder, value, kind, types.float64)
    one = builder.insert_element(DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _lanewise(result: Any, emit: Callable[..., Any], *kinds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(as_lanes(context, builder, *pair) for pair in pairs))

    return result(*kinds), generate


def _call(builder: Any, name: str, result: Any, *values: Any, **flags: Any) -> Any:
    shape = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, values, **flags)


def _unary(emit: Callable[..., Any], result: Any = _lanes) -> Any:
    return intrinsic(lambda _, x: _lanewise(result, emit, x))


def _binary(emit: Callable[..., Any], result: Any = _lanes) -> Any:
    return intrinsic(lambda _, x, y: _lanewise(result, emit, x, y))


def _define(instruction: Any, *operators: Any) -> None:
    def implementation(left, right):  # type: ignore[no-untyped-def]
        return (lambda left, right: instruction(left, right)) if _lanes in (left, right) else None

    # Not inline="always": numba then drops stores that it wrongly takes for dead. LLVM inlines it.
    for each in operators:
        overload(each)(implementation)


_define(_binary(lambda b, x, y: b.fadd(x, y, flags=FUSED)), operator.add, operator.iadd)
_define(_binary(lambda b, x, y: b.fsub(x, y, flags=FUSED)), operator.sub, operator.isub)
_define(_binary(lambda b, x, y: b.fmul(x, y, flags=FUSED)), operator.mul, operator.imul)
_define(_binary(lambda b, x, y: b.fdiv(x, y)), operator.truediv)
_define(_binary(lambda b, x, y: b.fcmp_ordered("<", x, y), _truths), operator.lt)
_define(_binary(lambda b, x, y: b.fcmp_ordered(">", x, y), _truths), operator.gt)

spread = _unary(lambda b, x: x)  # a number in every lane
first = _unary(lambda b, x: b.extract_element(x, ir.IntType(32)(0)), types.float64)
sqrt = _unary(lambda b, x: _call(b, "sqrt", DOUBLES, x))
rounded = _unary(lambda b, x: _call(b, "rint", DOUBLES, x))
# In these two, NaN on the left stays NaN.
least = _binary(lambda b, x, y: b.select(b.fcmp_ordered("<", y, x), y, x))
most = _binary(lambda b, x, y: b.select(b.fcmp_ordered(">", y, x), y, x))
where = intrinsic(lambda _, test, x, y: _lanewise(_lanes, ir.IRBuilder.select, test, x, y))


@partial(_unary, result=types.float64)
def total(builder: Any, x: Any) -> Any:
    zero = ir.DoubleType()(-0.0)
    return _call(builder, "vector.reduce.fadd", zero.type, zero, x, fastmath=["reassoc"])


@partial(_unary, result=types.float64)
def greatest(builder: Any, x: Any) -> Any:
    """No lane may be NaN."""
    return _call(builder, "vector.reduce.fmax", ir.DoubleType(), x, fastmath=["nnan"])


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [offset]), DOUBLES.as_pointer())


def _is_flat_doubles(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.layout) == (types.float64, "C")


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The doubles from `offset` on, counted through the whole array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8, typ=DOUBLES)

    return (_lanes(array, offset), generate) if _is_flat_doubles(array) else None


@intrinsic
def store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return (types.void(array, offset, _lanes), generate) if _is_flat_doubles(array) else None


@intrinsic
def load_first(_: Any, array: Any, offset: Any, count: Any) -> Any:
    """As `load`, but lanes from `count` on are 0 and touch no memory."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = as_lanes(context, builder, values[2], signature.args[2])
        mask = builder.fcmp_ordered("<", DOUBLES([float(lane) for lane in range(WIDTH)]), count)
        address, zeros = _address(context, builder, signature, values), DOUBLES([0.0] * WIDTH)
        arguments = [address, ir.IntType(32)(8), mask, zeros]
        shape = ir.FunctionType(DOUBLES, [argument.type for argument in arguments])
        name = f"llvm.masked.load.v{WIDTH}f64.p0"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)

    return (_lanes(array, offset, count), generate) if _is_flat_doubles(array) else None


@intrinsic
def load_spread(_: Any, array: Any, offset: Any) -> Any:
    """The one double at `offset`, in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _address(context, builder, signature, values)
        place = builder.bitcast(place, ir.DoubleType().as_pointer())
        return as_lanes(context, builder, builder.load(place, typ=ir.DoubleType()), types.float64)

    return (_lanes(array, offset), generate) if _is_flat_doubles(array) else None


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start bringing the doubles at `offset` into the cache. Any offset is safe."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        to_read, second_level, data = map(cgutils.int32_t, (0, 2, 1))
        shape = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, to_read, second_level, data])

    return (types.void(array, offset), generate) if _is_flat_doubles(array) else None


def _transposing(into_tile: bool) -> Any:
    @intrinsic
    def transpose(_: Any, rows: Any, chosen: Any, column: Any, tiles: Any, at: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            rows, chosen, tiles = (
                context.make_array(signature.args[k])(context, builder, values[k])
                for k in (0, 1, 3)
            )
            width, whole = builder.extract_value(rows.shape, 1), ir.IntType(64)
            in_rows, in_tile = [], []
            for lane in range(WIDTH):
                row = builder.load(builder.gep(chosen.data, [whole(lane)]), typ=whole)
                offset = builder.add(builder.mul(row, width), values[2])
                in_rows.append(builder.gep(rows.data, [offset]))
                offset = builder.add(values[4], whole(lane * WIDTH))
                in_tile.append(builder.gep(tiles.data, [offset]))
            sources, targets = (
                [builder.bitcast(place, DOUBLES.as_pointer()) for place in places]
                for places in ((in_rows, in_tile) if into_tile else (in_tile, in_rows))
            )
            square = [builder.load(place, align=8, typ=DOUBLES) for place in sources]
            for lanes, place in zip(_transposed(builder, square), targets, strict=True):
                builder.store(lanes, place, align=8)

        return types.void(rows, chosen, types.int64, tiles, types.int64), generate

    return transpose


def _transposed(builder: Any, square: list[Any]) -> list[Any]:
    """Three perfect shuffles turn eight rows into eight columns."""
    half, indices = WIDTH // 2, ir.VectorType(ir.IntType(32), WIDTH)
    interleaved = [k // 2 + k % 2 * WIDTH for k in range(WIDTH)]
    orders = indices(interleaved), indices([half + k for k in interleaved])
    for _ in range(3):
        pairs = zip(square[:half], square[half:], strict=True)
        square = [builder.shuffle_vector(*pair, order) for pair in pairs for order in orders]
    return square


# Between eight columns, from `column` on, of the `chosen` rows, and the tile's from `at` on.
to_tile, from_tile = _transposing(into_tile=True), _transposing(into_tile=False)


# A double in [2^52, 2^53) holds a whole number in its low bits, so no conversion is needed.
_WHOLE = 2.0**52
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023


@_unary
def power_of_two(builder: Any, whole: Any) -> Any:
    """For whole numbers from -1022 to 1023."""
    biased = builder.fadd(whole, DOUBLES([_WHOLE + _EXPONENT_BIAS] * WIDTH))
    bits = builder.shl(builder.bitcast(biased, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * WIDTH))
    return builder.bitcast(bits, DOUBLES)


@_unary
def exponent(builder: Any, positive: Any) -> Any:
    """The floor of the logarithm to base two."""
    bits = builder.lshr(builder.bitcast(positive, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * WIDTH))
    bits = builder.or_(bits, builder.bitcast(DOUBLES([_WHOLE] * WIDTH), _INTEGERS))
    offset = DOUBLES([_WHOLE + _EXPONENT_BIAS] * WIDTH)
    return builder.fsub(builder.bitcast(bits, DOUBLES), offset)


def polynomial(coefficients: AnyArray) -> Any:
    """A function of `Lanes`, by Estrin's scheme, whose products do not wait for one another."""

    def emit(builder: Any, x: Any) -> Any:
        terms = [DOUBLES([float(coefficient)] * WIDTH) for coefficient in coefficients]
        while len(terms) > 1:
            odd = [builder.fmul(term, x, flags=FUSED) for term in terms[1::2]]
            pairs = zip(terms[::2], odd, strict=False)
            terms = [builder.fadd(*pair, flags=FUSED) for pair in pairs] + terms[2 * len(odd) :]
            x = builder.fmul(x, x)
        return terms[0]

    return _unary(emit)


@intrinsic
def fill_uniform(_: Any, state: Any, out: Any, count: Any) -> Any:
    """Write `count` vectors of draws from (0, 1), by one xoshiro256++ stream a lane.

    That generator is Blackman and Vigna's (2021). `state` holds 4 * WIDTH unsigned 64-bit integers.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def each(number: int) -> Any:
            return _INTEGERS([number] * WIDTH)

        def rotated(x: Any, by: int) -> Any:
            return builder.or_(builder.shl(x, each(by)), builder.lshr(x, each(64 - by)))

        def place(argument: int, kind: Any, index: Any) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, values[argument])
            offset = builder.mul(index, index.type(WIDTH))
            return builder.bitcast(builder.gep(array.data, [offset]), kind.as_pointer())

        stored = [place(0, _INTEGERS, ir.IntType(64)(k)) for k in range(4)]
        words = [builder.load(word, align=8, typ=_INTEGERS) for word in stored]
        held = [cgutils.alloca_once_value(builder, word) for word in words]
        with cgutils.for_range(builder, values[2]) as loop:
            a, b, c, d = map(builder.load, held)
            bits = builder.add(rotated(builder.add(a, d), 23), a)
            c, d = builder.xor(c, a), builder.xor(d, b)
            after = builder.xor(a, d), builder.xor(b, c), builder.xor(c, builder.shl(b, each(17)))
            for word, register in zip((*after, rotated(d, 45)), held, strict=True):
                builder.store(word, register)
            mantissa = builder.lshr(bits, each(64 - _MANTISSA_BITS))
            one_to_two = builder.or_(mantissa, each(_EXPONENT_BIAS << _MANTISSA_BITS))
            almost_one = DOUBLES([1 - 2.0**-53] * WIDTH)
            drawn = builder.fsub(builder.bitcast(one_to_two, DOUBLES), almost_one)
            builder.store(drawn, place(1, DOUBLES, loop.index), align=8)
        for register, word in zip(held, stored, strict=True):
            builder.store(builder.load(register), word, align=8)

    return (types.void(state, out, types.int64), generate) if _is_flat_doubles(out) else None
