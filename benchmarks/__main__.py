"""`python -m benchmarks [name ...]` runs the named benchmarks, or all of them.

`benchmarks.faults` and `benchmarks.scale` take arguments, and are run by themselves.
"""

import importlib
import os
import sys
import warnings

NAMES = [
    "arima_speed",
    "arima_likelihood",
    "auto_arima",
    "long_series",
    "structural",
    "ets",
    "decomposition",
    "imports",
    "multivariate",
    "factors",
    "accuracy",
    "service",
]

for variable in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS":
    os.environ[variable] = "1"
warnings.simplefilter("ignore")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"No benchmark is named {', '.join(unknown)}. There are: {', '.join(NAMES)}.")
    for name in sys.argv[1:] or NAMES:
        importlib.import_module(f"benchmarks.{name}").main()
