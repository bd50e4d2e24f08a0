import numpy as np
import pytest
from scipy import special

from censreg.kernels.normals import normal

NODES, WEIGHTS = np.polynomial.legendre.leggauss(200)


@pytest.mark.parametrize("lower", [-100, -6.1, -2.345, -0.1, 0, 1.234, 5.99, 6.1, 100])
@pytest.mark.parametrize("width", [1e-9, 0.3, 2, np.inf])
def test_moments_agree_with_quadrature(lower, width):
    start = max(lower, -10) if width == np.inf else lower
    span = min(width, 50 / lower if lower > 5 else 20)
    offsets = span * (NODES + 1) / 2
    heights = np.log(WEIGHTS * span / 2) - offsets * (start + offsets / 2)
    shares = special.softmax(heights)
    mass = special.logsumexp(heights) - start**2 / 2 - normal.LOG_ROOT_TWO_PI
    truth = mass, start + shares @ offsets, shares @ (offsets - shares @ offsets) ** 2
    box = float(lower), lower + width, float(width)
    assert normal.moments(*box) == pytest.approx(truth, rel=1e-7, abs=1e-9)
    assert normal.log_mass(*box) == pytest.approx(mass, rel=1e-9, abs=1e-9)
    assert normal.mean_and_variance(*box) == pytest.approx(truth[1:], abs=1e-6)
