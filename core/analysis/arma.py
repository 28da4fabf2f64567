"""What follows from the coefficients of an ARMA model, with any real order of differencing."""

from collections.abc import Mapping, Sequence

import numpy as np

from core.analysis.correlation import partial_autocorrelations
from core.analysis.findings import Row, finite, table
from core.arrays import Floats
from core.errors import InputError, Notice
from core.numerics.lag_filters import (
    arma_covariances,
    filtered,
    fractional_weights,
    power_at,
    radius,
)
from core.numerics.polynomials import invertible

MAX_DEGREE = 800
# Nearer the unit circle than this, a repeated root cannot be told from one on it.
MARGIN = 1e-6
CANCELLING = Notice(
    "common_root", "An AR and an MA root nearly cancel: a simpler model is as good."
)


def polynomial(coefficients: Sequence[float], sign: int) -> Floats:
    """With R's signs: -1 for an autoregression, and 1 for a moving average."""
    return np.asarray(np.trim_zeros(np.append(1.0, sign * np.array(coefficients, float)), "b"))


def _product(regular: Floats, seasonal: Floats, period: int) -> Floats:
    if len(regular) + (len(seasonal) - 1) * period > MAX_DEGREE + 1:
        raise InputError("model_too_large", f"The model may reach back {MAX_DEGREE} steps.")
    spread = np.zeros((len(seasonal) - 1) * period + 1)
    spread[::period] = seasonal
    return np.convolve(regular, spread)


def arma_properties(
    given: Mapping[str, Sequence[float]], period: int, d: float, variance: float, lags: int
) -> Row:
    """`given` has `ar`, `ma`, `seasonal_ar` and `seasonal_ma`."""
    factors = {name: polynomial(own, -1 if "ar" in name else 1) for name, own in given.items()}
    if period < 2 and (given["seasonal_ar"] or given["seasonal_ma"]):
        raise InputError("period_required", "Seasonal coefficients need a `period`.")
    ar, ma = (_product(factors[s], factors[f"seasonal_{s}"], period) for s in ("ar", "ma"))
    inside = {name: radius(factor) < 1 - MARGIN for name, factor in factors.items()}
    stationary = inside["ar"] and inside["seasonal_ar"] and d < 0.5
    can_invert = inside["ma"] and inside["seasonal_ma"] and d > -1
    flipped = {name: invertible(factors[name]) for name in ("ma", "seasonal_ma")}
    other = _product(flipped["ma"], flipped["seasonal_ma"], period)
    acf, pacf, inverse, pi = np.full((4, lags + 1), np.nan)
    total = None
    if stationary:
        covariances = arma_covariances(ar, ma, lags + 1, d)
        total, acf = variance * covariances[0], covariances / covariances[0]
        pacf[1:] = partial_autocorrelations(acf)
    if can_invert:
        pi[1:] = -filtered(ar, ma, fractional_weights(d, lags + 1))[1:]
    if can_invert and d > -0.5:
        dual = arma_covariances(ma, ar, lags + 1, -d)
        inverse = dual / dual[0]
    psi = finite(filtered(ma, ar, fractional_weights(-d, lags + 1)), "The weights by lag")
    frequencies = np.arange(1, 241) / 480
    below = power_at(ar, frequencies) * (2 * np.sin(np.pi * frequencies)) ** (2 * d)
    roots = {name: 1 / np.roots(factor) for name, factor in factors.items()}
    return {
        "message": f"The model is {'' if stationary else 'not '}stationary, and "
        f"{'' if can_invert else 'not '}invertible.",
        "stationary": stationary,
        "invertible": can_invert,
        "variance": total,
        "invertible_form": {name: factor[1:].tolist() for name, factor in flipped.items()}
        | {"sigma2": variance * (ma @ ma) / (other @ other)},
        "roots": [
            {"factor": name, "real": root.real, "imaginary": root.imag, "modulus": abs(root)}
            for name, own in roots.items()
            for root in own
        ],
        "by_lag": table(
            lag=np.arange(lags + 1), psi=psi, pi=pi, acf=acf, pacf=pacf, inverse_acf=inverse
        ),
        "spectrum": table(
            frequency=frequencies,
            density=variance * power_at(ma, frequencies) / np.where(below > 1e-22, below, np.nan),
        ),
        "warnings": [CANCELLING] * bool((np.abs(roots["ar"][:, None] - roots["ma"]) < 0.05).any()),
    }
