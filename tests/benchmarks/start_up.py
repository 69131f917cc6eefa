"""The cost of `harlearn --help`, and of each model's first use on an empty kernel cache."""

import os
import subprocess
import sys
import tempfile

from .timing import best_time

FIRST_USE = """
import time
from harlearn import *
from harlearn.datasets import simulate_factor_panel, simulate_variance_panel
daily = simulate_variance_panel(300, 4, 2, random_state=0).rv
returns = simulate_factor_panel(300, 8, random_state=0).returns
start = time.perf_counter()
{}
print(f"{{time.perf_counter() - start:.1f}}", end="")
"""
MODELS = [
    "HARRegressor('S0').fit(daily)",
    "AutoHAR('S0').fit(daily)",
    "ClusterHAR('S0').fit(daily)",
    "CrossSectionHAR('S0').fit(daily)",
    "FactorSwitchHAR('S0', ['F0', 'F1']).fit(daily)",
    "DoubleShrinkageHAR('S0').fit(returns)",
    "DoubleShrinkageHAR('S0', decomposition='spca').fit(returns)",
]


def python(script, **environment):
    settings = {"env": os.environ | environment, "capture_output": True, "text": True}
    return subprocess.run([sys.executable, "-c", script], check=True, **settings).stdout


ours = best_time(lambda: python("from harlearn.cli import main; main(['--help'])"), 7)
peer = best_time(lambda: python("import pandas, sklearn.linear_model"), 7)
print(f"harlearn --help: {ours:.2f} s, {ours / peer:.2f} times importing linear_model and pandas")
for model in MODELS:
    with tempfile.TemporaryDirectory() as cache:
        first, again = (python(FIRST_USE.format(model), NUMBA_CACHE_DIR=cache) for _ in range(2))
    print(f"{model}: first {first} s, then {again} s", flush=True)
