"""JAGS, with the covariates as a chain of regressions. Usage: jags.py PROBLEM.npz OUT.npz SECONDS

JAGS cannot censor part of a multivariate normal, so its prior on Omega differs from the others'.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

MODEL = """
model {
  for (i in 1:n) {
    for (j in (known + 1):size) {
      z[i, j] ~ dnorm(inprod(slopes[j, 1:(j - 1)], z[i, 1:(j - 1)]), precision[j])
    }
  }
  for (c in 1:censored) { above[c] ~ dinterval(z[row[c], column[c]], limit[c]) }
  for (j in (known + 1):size) {
    precision[j] ~ dgamma(2, 1)
    for (k in 1:(j - 1)) { slopes[j, k] ~ dnorm(0, 1) }
  }
}
"""
WARMUP = 20


def dump(**values: ArrayLike) -> str:
    lines = []
    for name, value in values.items():
        array = np.atleast_1d(value)
        numbers = ", ".join(map(repr, array.ravel("F").tolist())).replace("nan", "NA")
        shaped = (
            f"structure(c({numbers}), .Dim = c{array.shape})" if array.ndim > 1 else f"c({numbers})"
        )
        lines.append(f'"{name}" <- {shaped}\n')
    return "".join(lines)


def run(folder: Path, size: int, draws: int) -> float:
    """The CPU seconds of one whole run."""
    script = (
        'load glm\nmodel in "model"\ndata in "data"\ncompile\nparameters in "start"\ninitialize\n'
        f"update {WARMUP}\nmonitor slopes[{size}, 1:{size - 1}]\nupdate {draws}\ncoda *\nexit\n"
    )
    (folder / "script").write_text(script)
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before


def main(source: str, out: str, seconds: float) -> None:
    problem = np.load(source)
    lower, upper = problem["lower"], problem["upper"]
    (n, size), left = lower.shape, np.isinf(lower) & np.isfinite(upper)
    rows, columns = np.nonzero(left)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model").write_text(MODEL)
        (folder / "start").write_text(dump(z=np.where(left, upper - 0.3, np.nan)))
        data = dump(
            n=n, size=size, known=int(problem["known"]), censored=len(rows), row=rows + 1.0,
            z=np.where(lower == upper, lower, np.nan), column=columns + 1.0, limit=upper[left],
            above=np.zeros(len(rows)),
        )  # fmt: skip
        (folder / "data").write_text(data)
        overhead = run(folder, size, 1)
        draws = max(int(seconds / overhead * WARMUP), 20)
        spent = run(folder, size, draws) - overhead
        values = np.loadtxt(folder / "CODAchain1.txt")[:, 1].reshape(size - 1, -1).T
    np.savez(out, coefficients=values, seconds=spent)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]))
