"""Fitting a response b(L) / a(L) to each input, with one denominator for all."""

from typing import NamedTuple

import numpy as np

from core.analysis.hypotheses import last_columns_test
from core.analysis.lag_algebra import divided
from core.analysis.rows import Row
from core.analysis.vector_regression import Columns, beside, complete_rows, regress, too_few
from core.arrays import Floats
from core.econometrics.common_factors import common_factor_test
from core.econometrics.separable import separable_minimum
from core.errors import InputError, Notice
from core.numerics.polynomials import apply_polynomial, from_partials

WHAT = "A distributed lag"
# Partial autocorrelations stay inside this, so every polynomial tried is stable.
EDGE = 0.999
# Points times coefficients times those that are searched for.
MOST_SEARCHED_CELLS = 1_000_000
ERROR_LAGS_CHECKED = 4
MOST_COMMON_FACTORS = 4
MOST_FACTORED_COEFFICIENTS = 80


class LagFit(NamedTuple):
    # The deterministic terms; a1... of 1 - a1 L - ...; each input's b0...; the errors' ar1...
    estimates: Floats
    root: Floats
    sigma2: float
    n: int
    tests: list[Row]
    notices: list[Notice]


def _lags_by_input(inputs: Columns, first: int, last: int) -> Columns:
    return beside(*(inputs.pick([i]).lags(first, last) for i in range(inputs.width)))


def _serial_test(design: Columns, errors: Floats, significance: int) -> Row:
    """Breusch and Godfrey's, with unknown earlier errors as zero."""
    target = Columns(errors[:, None], ("errors",))
    past = target.lags(1, ERROR_LAGS_CHECKED)
    equation = regress(
        beside(design, past._replace(values=np.nan_to_num(past.values))), target, WHAT
    )
    null = "The errors have no memory left."
    return last_columns_test("serial_correlation", null, equation, past.width, significance)


def fit_autoregressive(
    effect: Columns, inputs: Columns, terms: Columns, lags: int, order: int, significance: int
) -> LagFit:
    """a(L) y = terms + b(L) x + noise, by least squares."""
    design = beside(terms, effect.lags(1, order), _lags_by_input(inputs, 0, lags))
    equation = regress(design, effect, WHAT)
    estimates = equation.coefficients()[:, 0]
    sigma2 = float(equation.squares()[0, 0] / equation.freedom)
    tests = [_serial_test(design, effect.values[:, 0] - design.values @ estimates, significance)]
    degrees, notices = min(order, lags, MOST_COMMON_FACTORS), []
    if degrees and design.width - terms.width > MOST_FACTORED_COEFFICIENTS:
        message = (
            f"Common factors are tested for up to {MOST_FACTORED_COEFFICIENTS} lag coefficients."
        )
        degrees, notices = 0, [Notice("test_skipped", message)]
    tests += [
        common_factor_test(equation, order, lags, inputs.width, degree, significance)
        for degree in range(1, degrees + 1)
    ]
    return LagFit(estimates, equation.root() * sigma2**0.5, sigma2, equation.n, tests, notices)


def _stable(partials: Floats) -> Floats:
    coefficients = partials.copy()
    from_partials(coefficients, 0, len(coefficients))
    return coefficients


def _unbroken(design: Columns, effect: Columns) -> slice:
    known = np.flatnonzero(complete_rows(beside(design, effect).values))
    if known[-1] - known[0] >= len(known):
        raise InputError(
            "missing_values",
            "This form cannot bridge a gap inside the series. Use the `autoregressive` form.",
        )
    return slice(known[0], known[-1] + 1)


def fit_rational(
    effect: Columns,
    inputs: Columns,
    terms: Columns,
    orders: tuple[int, int, int],
    significance: int,
) -> LagFit:
    """y = terms + b(L) / a(L) x + autoregressive errors, by conditional least squares.

    What the inputs before the sample left behind dies out like 1 / a(L). It is estimated too.
    """
    lags, order, error_lags = orders
    lagged = _lags_by_input(inputs, 0, lags)
    plain = regress(beside(terms, lagged), effect, WHAT)
    span = _unbroken(lagged, effect)
    y, fixed = effect.values[span].T, terms.values[span].T
    driving = np.vstack([lagged.values[span].T, np.eye(order, plain.n)])
    n, size = plain.n - error_lags, len(fixed) + len(driving) + order + error_lags
    if n < (needed := size + ERROR_LAGS_CHECKED + 2):
        raise too_few(WHAT, needed, max(n, 0))
    if n * size * (order + error_lags) > MOST_SEARCHED_CELLS:
        raise InputError(
            "model_too_large",
            f"{n} points and {size} coefficients are too many for this form. Use fewer, or the "
            "`autoregressive` form.",
        )
    # The search sees no units, and no level that a constant will absorb.
    level = float(y.mean()) if terms.width and (fixed[0] == 1).all() else 0.0
    y, unit = y - level, float(y.std())
    lengths = np.linalg.norm(np.vstack([fixed, driving]), axis=1)

    def whitened(rows: Floats, ar: Floats) -> Floats:
        return apply_polynomial(np.append(1.0, -ar), np.ascontiguousarray(rows)).T

    def problem(partials: Floats) -> tuple[Floats, Floats]:
        rows = np.vstack([fixed, divided(driving, _stable(partials[:order]))]) / lengths[:, None]
        both = whitened(np.vstack([rows, y / unit]), _stable(partials[order:]))
        return both[:, :-1], both[:, -1]

    firsts = (-0.5, 0.3, 0.85) if order else (0.3,)
    starts = [first * np.eye(1, order + error_lags)[0] for first in firsts]
    found = separable_minimum(problem, starts, EDGE)
    a, ar = _stable(found.nonlinear[:order]), _stable(found.nonlinear[order:])
    constants, numerators = np.split(found.linear * unit / lengths, [len(fixed)])
    filtered = divided(driving, a)
    response = (numerators @ filtered)[None]
    noise = Columns((y - constants @ fixed - response).T, ("errors",))
    slopes = np.nan_to_num(Columns(divided(response, a).T, ("",)).lags(1, order).values).T
    jacobian = Columns(
        np.hstack(
            [
                whitened(np.vstack([fixed, slopes, filtered[: lagged.width]]), ar),
                noise.lags(1, error_lags).values[error_lags:],
                whitened(filtered[lagged.width :], ar),
            ]
        ),
        (*terms.owners, *("response",) * (size - terms.width)),
    )
    errors = Columns(found.residuals[:, None] * unit, ("errors",))
    try:
        local = regress(jacobian, errors, WHAT)
    except InputError:
        raise InputError(
            "not_identified",
            "The data fit exactly, or cannot tell these coefficients apart. Lower `order`, `lags` "
            "or `error_lags`.",
        ) from None
    sigma2 = found.squares * unit**2 / local.freedom
    tests = [_serial_test(jacobian, errors.values[:, 0], significance)]
    further = _lags_by_input(inputs, lags + order + 1, lags + order + 4)
    extra = further._replace(values=whitened(further.values[span].T, ar))
    notices = []
    try:
        wider = regress(beside(jacobian, extra), errors, WHAT)
        null = "The next four lags of each input follow the fitted shape."
        tests.append(last_columns_test("lag_shape", null, wider, extra.width, significance))
    except InputError as error:
        notices.append(Notice("test_skipped", f"The shape is not tested. {error.detail}"))
    if not found.converged or (np.abs(found.nonlinear) > EDGE - 1e-4).any():
        message = (
            "The search did not settle on a response and errors that die out, so the standard "
            "errors do not hold. Try the series' changes, or a lower `order`."
        )
        notices.append(Notice("not_converged", message))
    constants[:1] += level
    estimates = np.concatenate([constants, a, numerators[: lagged.width], ar])
    return LagFit(
        estimates, local.root()[: len(estimates)] * sigma2**0.5, sigma2, n, tests, notices
    )
