"""Names for the NumPy types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
AnyArray = NDArray[Any]
Pair = tuple[Floats, Floats]  # lower and upper bounds
Rng = np.random.Generator
Seed = np.random.SeedSequence
