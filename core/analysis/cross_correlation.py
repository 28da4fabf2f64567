"""Cross-correlations of two series, as they are and after each is prewhitened."""

import numpy as np
import scipy

from core.analysis.correlation import autocovariances
from core.analysis.deterministic import deterministic_terms, require_several, values_of
from core.analysis.findings import Row, table
from core.analysis.lag_order import choose_lags
from core.analysis.vector_regression import Columns, beside, complete_rows, regress
from core.arrays import Floats
from core.errors import Notice
from core.series.series import Series

WHAT = "A cross-correlation"


def _correlations(pair: Floats, lags: int) -> tuple[Floats, Floats]:
    """Of first[t - lag] with second[t], from -lags up; and the pairs behind each."""
    known = complete_rows(pair)[:, None]
    centred = np.where(known, pair - pair[known[:, 0]].mean(axis=0), 0)
    first, second = (centred / np.linalg.norm(centred, axis=0)).T
    seen = known[:, 0] * 1.0
    return np.correlate(np.pad(second, lags), first), np.correlate(np.pad(seen, lags), seen)


def _innovations(own: Columns, constant: Columns) -> Floats:
    design = beside(constant, own.lags(1, choose_lags(own, constant, "aicc", None, WHAT, 1).lags))
    return own.values - design.values @ regress(design, own, WHAT).coefficients()


def cross_correlation(series: Series, lags: int | None, significance: int) -> Row:
    require_several(series, WHAT, 2)
    values, constant = values_of(series), deterministic_terms("constant", len(series))
    lags = lags or min(max(int(complete_rows(values.values).sum()) // 12, 1), 8)
    one, other = values.pick([0]), values.pick([1])
    shocks = np.hstack([_innovations(own, constant) for own in (one, other)])
    (raw, _), (white, pairs) = _correlations(values.values, lags), _correlations(shocks, lags)
    n, steps = pairs[lags], np.arange(-lags, lags + 1)
    own = [autocovariances(column, min(int(n) // 4, 200)) for column in values.values.T]
    own = [covariances / covariances[0] for covariances in own]
    bound = -scipy.special.ndtri(significance / 200) / np.sqrt(np.full(len(steps), n))
    strongest = int(np.abs(white).argmax())
    message = "No lag stands out."
    if abs(white[strongest]) > -scipy.special.ndtri(significance / 200 / len(steps)) / np.sqrt(n):
        message = f"The link is strongest at lag {steps[strongest]}. `lead-lag` tests it."
    caution = "A series may wander, and then links show that are not there. Set `differences`."
    return {
        "message": message,
        "correlations": table(
            lag=steps,
            correlation=raw,
            bound=bound * np.sqrt(max(2 * own[0] @ own[1] - 1, 1 / n)),
            prewhitened=white,
            prewhitened_bound=bound,
        ),
        "warnings": [Notice("unit_root", caution)] * any(c[1] > 1 - 15 / max(n, 50) for c in own),
    }
