"""Sizes past which a request is refused before any work starts. See docs/limits.md."""

MAX_POINTS = 1_000_000
MAX_HORIZON = 10_000
MAX_LEVELS = 20
MAX_REGRESSORS = 100
MAX_JOINT_SERIES = 200
MAX_PERIOD = 100_000
MAX_PERIODS = 5
MAX_LAG = 3_000
MAX_COEFFICIENTS = 40

# Numbers in one working matrix: points times columns.
MAX_CELLS = 30_000_000

# Multiply-adds in one evaluation of a likelihood, of which a fit takes some tens.
MAX_OPERATIONS = 4e9

# Fourth powers of such values, as in the variance of a variance, stay within double precision.
MAX_MAGNITUDE = 1e50
MIN_MAGNITUDE = 1e-50
