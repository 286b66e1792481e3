import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rerank.runtime import simd
from rerank.runtime.jit import numba


@numba.njit
def results(values, at, number):
    x, y, out = simd.load(values, at, 8), simd.load(values, 0, 8), np.empty((6, 8), values.dtype)
    total = simd.broadcast(values[0], 8)
    total += x
    for row, each in enumerate(
        (total, number - x, x * y, simd.maximum(x, y), simd.maximum(x, number), x * number)
    ):
        simd.store(out, 8 * row, each)
    return out


@numba.njit
def roots(values):
    out, wide = np.empty(8, np.float32), simd.astype(simd.load(values, 0, 8), np.int32)
    simd.store(out, 0, 1 / simd.sqrt(simd.astype(wide * wide + 1, np.float32)))
    return out


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
@given(seed=st.integers(0, 99), at=st.integers(0, 9), number=st.integers(-300, 300))
def test_vectors_compute_what_arrays_do(dtype, seed, at, number):
    values = np.random.default_rng(seed).integers(-999, 999, 17).astype(dtype)
    x, y = values[at : at + 8], values[:8]
    expected = (y[0] + x, number - x, x * y, np.maximum(x, y), np.maximum(x, number), x * number)
    assert np.array_equal(results(values, at, number), expected)


def test_conversion_keeps_the_sign_and_widens():
    values = np.array([-30_000, -3, 0, 1, 2, 4, 300, 30_000], np.int16)
    assert roots(values) == pytest.approx(1 / np.hypot(values.astype(float), 1))


def test_an_aligned_copy_starts_on_a_cache_line():
    copies = [
        simd.aligned(np.arange(size * 3.0).reshape(3, -1).T, np.int16) for size in range(1, 9)
    ]
    assert {each.ctypes.data % 64 for each in copies} == {0}
    assert copies[1].ravel().tolist() == [0, 2, 4, 1, 3, 5]


@pytest.mark.parametrize("size", [1, 15, 16, 1000])
def test_a_kernels_zeros_start_on_a_cache_line(size):
    arrays = [simd.aligned_zeros(size) for _ in range(8)]
    assert {each.ctypes.data % 64 for each in arrays} == {0}
    assert [each.tolist() for each in arrays] == [[0] * size] * 8
