import json
import subprocess
import sys

# A kernel gains a signature when it is first used, whether it is then compiled or loaded.
SCRIPT = """
import sys, warnings, numpy as np, censreg
from numba.core.dispatcher import Dispatcher
from censreg.flows.cli.common import app

def in_use():
    modules = [m for name, m in sys.modules.items() if name.startswith("censreg")]
    kernels = {k for m in modules for k in vars(m).values() if isinstance(k, Dispatcher)}
    return {(k.__name__, str(signature)) for k in kernels for signature in k.signatures}

app(["compile", "--json"], standalone_mode=False)
compiled, rng = in_use(), np.random.default_rng(0)
warnings.simplefilter("ignore")
for columns, components in ((2, "auto"), (120, "auto"), (3, 1), (3, 3)):
    x = rng.normal(size=(40, columns))
    X, y = censreg.Censored.below(x.clip(0.5), x < 0.5), x[:, 0] + rng.normal(size=40)
    settings = {"n_components": components, "chains": 1, "draws": 10, "warmup": 10}
    model = censreg.CensoredRegressor(**settings).fit(X, y)
    found = model.predict_dist(X)
    found.quantile([0.1, 0.9]), found.cdf(0), found.logpdf(y), model.impute(X, y, size=1)
    censreg.CensoredClassifier("logit", **settings).fit(X, y > 0).predict_proba(X)
assert len(compiled) > 15 and not in_use() - compiled, in_use() - compiled
"""


def test_compile_leaves_no_kernel_for_a_later_fit():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["cache"]
