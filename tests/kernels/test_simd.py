"""Each instruction against NumPy. Nothing checks an index, so neighbours must stay untouched."""

import ctypes
import mmap

import numpy as np
import pytest
from numba import njit
from numba.core.errors import TypingError
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from censreg.kernels import simd
from censreg.kernels.normals.normal_lanes import streams
from censreg.kernels.simd import WIDTH
from lanes import on_arrays

EDGES = np.array(
    [0, -0.0, 5e-324, 1e-308, 0.5, -1.5, 2.5, 2.0**53, -1.7e308, 1.7e308, np.inf, np.nan]
)


@np.errstate(all="ignore")
def test_arithmetic_agrees_with_numpy_at_the_edges():
    def ours(x, y, _):
        return (
            x + y, x - y, x * y, x / y, 3 - x, x / 3, simd.sqrt(x), simd.rounded(x),
            simd.where(x < y, x, 7), simd.where(x > y, 7, y), simd.least(x, y), simd.most(x, y),
        )  # fmt: skip

    x, y = np.meshgrid(EDGES, EDGES)
    truth = (
        x + y, x - y, x * y, x / y, 3 - x, x / 3, np.sqrt(x), np.rint(x),
        np.where(x < y, x, 7), np.where(x > y, 7, y),
        np.where(np.isnan(y), x, np.minimum(x, y)), np.where(np.isnan(y), x, np.maximum(x, y)),
    )  # fmt: skip
    assert_array_equal(on_arrays(ours, x, y), truth)


def test_powers_and_exponents_over_the_whole_range():
    whole = np.arange(-1022, 1024)
    powers = np.ldexp(1.0, whole)
    found = on_arrays(
        lambda k, low, high: (simd.power_of_two(k), simd.exponent(low), simd.exponent(high)),
        whole, powers, powers * np.nextafter(2, 0),
    )  # fmt: skip
    assert_array_equal(found, [powers, whole, whole])


@pytest.mark.parametrize("count", [1, 2, 7, 8, 9, 26])
def test_polynomials_of_any_length(count):
    coefficients, x = np.random.default_rng(count).normal(size=count), np.linspace(-1, 1, 37)
    polynomial = simd.polynomial(coefficients)
    found = on_arrays(lambda x, *_: (polynomial(x),), x)[0]
    assert_allclose(found, np.polynomial.polynomial.polyval(x, coefficients), atol=1e-14)


@njit
def copy_through(source, at, target, to):
    lanes = simd.load(source, at)
    simd.store(target, to, lanes)
    return simd.first(lanes), simd.total(lanes), simd.total(simd.load_spread(source, at))


@pytest.mark.parametrize(("at", "to"), [(0, 0), (3, 5), (13, 13)])
def test_loads_and_stores_reach_eight_doubles_at_any_offset(at, to):
    source, target = np.arange(1.0, 22).reshape(3, 7), np.zeros(21)
    eight, expected = source.ravel()[at : at + WIDTH], np.zeros(21)
    expected[to : to + WIDTH] = eight
    assert copy_through(source, at, target, to) == (eight[0], eight.sum(), WIDTH * eight[0])
    assert_array_equal(target, expected)


def test_an_array_with_strides_or_of_another_type_does_not_compile():
    for source in (np.zeros(32)[::2], np.zeros(32, np.float32)):
        with pytest.raises(TypingError):
            copy_through(source, 0, np.zeros(8), 0)


@njit
def copy_first(source, count, target):
    simd.store(target, 0, simd.load_first(source, len(source) - count, count))


@pytest.mark.parametrize("count", range(WIDTH + 2))
def test_a_short_load_touches_nothing_past_its_end(count):
    """The array ends where a page that cannot be read begins."""
    doubles, target = np.frombuffer(mmap.mmap(-1, 2 * mmap.PAGESIZE)), np.ones(WIDTH)
    source, forbidden = np.split(doubles, 2)
    source[:] = np.arange(1, len(source) + 1)
    assert not ctypes.CDLL(None).mprotect(ctypes.c_void_p(forbidden.ctypes.data), mmap.PAGESIZE, 0)
    copy_first(source, count, target)
    assert_array_equal(target, np.r_[source[len(source) - count :], np.zeros(WIDTH)][:WIDTH])


@njit
def through_a_tile(rows, chosen, column, tile, back):
    simd.to_tile(rows, chosen, column, tile, 3)
    simd.from_tile(back, chosen, column, tile, 3)


@pytest.mark.parametrize("column", [0, 5])
def test_a_tile_is_the_transpose_of_the_chosen_rows(column):
    rows, chosen = np.arange(1.0, 1 + 11 * 13).reshape(11, 13), np.array([10, 0, 4, 3, 9, 7, 7, 7])
    tile, back, expected = np.zeros(70), np.zeros_like(rows), np.zeros_like(rows)
    through_a_tile(rows, chosen, column, tile, back)
    block = np.s_[chosen, column : column + WIDTH]
    expected[block] = rows[block]
    assert_array_equal(tile, np.r_[np.zeros(3), rows[block].T.ravel(), np.zeros(3)])
    assert_array_equal(back, expected)


@njit
def uniforms(state, count):
    out = np.empty((count, WIDTH))
    simd.fill_uniform(state, out, count // 2)
    simd.fill_uniform(state, out[count // 2 :], count - count // 2)
    return out


def test_the_generator_is_xoshiro256_plus_plus():
    """Its authors' code gives these first outputs from the state 1, 2, 3, 4."""
    published = [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205]
    published += [9973669472204895162, 14011001112246962877, 12406186145184390807]
    for lane in range(WIDTH):
        state = streams(np.random.default_rng(0))
        state[lane::WIDTH] = 1, 2, 3, 4
        expected = [((bits >> 12) + 0.5) / 2**52 for bits in published]
        assert uniforms(state, len(published))[:, lane].tolist() == expected


def test_the_extreme_bits_stay_inside_the_open_interval():
    state = np.zeros((4, WIDTH), np.uint64)
    state[3, 1] = 2**64 - 1
    assert uniforms(state.ravel(), 1)[0, :2].tolist() == [2.0**-53, 1 - 2.0**-53]


def test_seeded_lanes_are_uniform_and_independent_from_their_first_draw():
    rng = np.random.default_rng(0)
    short = np.array([uniforms(streams(rng), 2).ravel() for _ in range(4000)])
    long = uniforms(streams(rng), 200_000).reshape(-1, 2 * WIDTH)
    for draws in (short, long):
        assert min(stats.kstest(column, "uniform").pvalue for column in draws.T) > 1e-4
        assert np.abs(np.corrcoef(draws.T) - np.eye(2 * WIDTH)).max() < 4.5 / len(draws) ** 0.5
