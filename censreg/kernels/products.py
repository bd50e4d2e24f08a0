"""The inner loop of a matrix product, with as many sums in flight as the registers hold.

One sum must wait for its last addition, so a processor runs at full speed only on many at once.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .simd import DOUBLES, FUSED, as_lanes

# Sums of eight doubles that fit in the registers: with AVX-512, and on other processors.
_WIDE_SUMS, _NARROW_SUMS = 16, 4
_PLACE = types.UniTuple(types.int64, 3)


def _block_product(numbers_at_once: int, vectors_at_once: int, adds: bool) -> Any:
    """For each a and b under these counts, the sum over k in `indices` of number times vector.

    Each array comes with the offsets (start, step, step), counted through the whole array:

        out[start + a step + b step] = sum of numbers[start + k step + a step]
                                            * vectors[start + k step + b step]
    """
    pairs = [(a, b) for b in range(vectors_at_once) for a in range(numbers_at_once)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def array(place: int) -> Any:
            return context.make_array(signature.args[place])(context, builder, values[place])

        def address(place: int, *counts: Any) -> Any:
            offset, *steps = cgutils.unpack_tuple(builder, values[place + 1])
            for count, step in zip(counts, steps, strict=True):
                count = step.type(count) if isinstance(count, int) else count
                offset = builder.add(offset, builder.mul(count, step))
            return builder.gep(array(place).data, [offset])

        def vector_at(place: int, *counts: Any) -> Any:
            return builder.bitcast(address(place, *counts), DOUBLES.as_pointer())

        indices, is_wide = array(0), "+avx512f" in context.codegen().magic_tuple()[2]
        at_once = _WIDE_SUMS if is_wide else _NARROW_SUMS
        for first in range(0, len(pairs), at_once):
            sums = {pair: cgutils.alloca_once(builder, DOUBLES) for pair in pairs[first:][:at_once]}
            for pair, total in sums.items():
                before = builder.load(vector_at(5, *pair), align=8, typ=DOUBLES) if adds else None
                builder.store(before or DOUBLES(None), total)
            with cgutils.for_range(builder, indices.nitems) as loop:
                k = builder.load(builder.gep(indices.data, [loop.index]), typ=ir.IntType(64))
                for (a, b), total in sums.items():
                    number = builder.load(address(1, k, a), typ=ir.DoubleType())
                    lanes = builder.load(vector_at(3, k, b), align=8, typ=DOUBLES)
                    number = as_lanes(context, builder, number, types.float64)
                    product = builder.fmul(number, lanes, flags=FUSED)
                    builder.store(builder.fadd(builder.load(total), product, flags=FUSED), total)
            for pair, total in sums.items():
                builder.store(builder.load(total), vector_at(5, *pair), align=8)

    @intrinsic
    def multiply(
        _: Any, indices: Any, numbers: Any, at: Any, vectors: Any, to: Any, out: Any, into: Any
    ) -> Any:
        return types.void(indices, numbers, _PLACE, vectors, _PLACE, out, _PLACE), generate

    return multiply


one_by_four = _block_product(1, 4, adds=False)
four_by_four = _block_product(4, 4, adds=False)
eight_by_one = _block_product(8, 1, adds=False)
add_eight_by_one = _block_product(8, 1, adds=True)
