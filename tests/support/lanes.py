"""Functions of `Lanes`, which exist only in compiled code, as functions of arrays."""

import numpy as np
from numba import njit

from censreg.kernels.simd import WIDTH, load, store


def on_arrays(function, *arrays):
    """`function` takes three `Lanes` and returns a tuple of them. The results come stacked."""
    function = njit(error_model="numpy")(function)

    @njit(error_model="numpy")
    def run(x, y, z, out):
        for at in range(0, len(x), WIDTH):
            for k, lanes in enumerate(function(load(x, at), load(y, at), load(z, at))):
                store(out[k], at, lanes)
        return k + 1

    shaped = np.broadcast_arrays(*arrays, *[0.0] * (3 - len(arrays)))
    size = shaped[0].size
    x, y, z = (np.resize(np.asarray(a, float), size + -size % WIDTH) for a in shaped)
    out = np.empty((20, len(x)))
    return out[: run(x, y, z, out), :size].reshape(-1, *shaped[0].shape)
