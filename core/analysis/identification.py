"""Box and Jenkins' tools for choosing an ARMA model: correlograms, spectra, the corner method."""

import math

import numpy as np
import scipy

from core.analysis.correlation import (
    autocovariances,
    autoregression,
    bartlett_root,
    long_run_variance,
    partial_autocorrelations,
)
from core.analysis.diagnostics import NORMAL_95
from core.analysis.findings import Row, chi_square, require_varying, table, unbroken
from core.arrays import Floats
from core.errors import InputError, listing
from core.numerics.lag_filters import ONE, arma_covariances, convolve, power_at
from core.numerics.spectra import covariances_of


def _sieve(values: Floats, least: int = 0) -> tuple[Floats, float]:
    """An autoregression that stands for the series, and the variance of its shocks."""
    n = len(values)
    covariances = autocovariances(values, min(max(int(10 * math.log10(n)), least), n // 3))
    polynomial, share = autoregression(covariances / covariances[0], n)
    return polynomial, share * covariances[0]


def _sampling_root(values: Floats, lags: int) -> Floats:
    implied = arma_covariances(_sieve(values)[0], ONE, min(len(values), 2000))
    return bartlett_root(implied / implied[0], lags) / math.sqrt(len(values))


def correlogram(values: Floats, period: float, lags: int | None, significance: int) -> Row:
    n = require_varying(values, 8, "A correlogram")
    values, notices = unbroken(values, "A correlogram")
    lags = lags or min(max(int(10 * math.log10(n)), 3 * round(period)), n // 2, 1000)
    if lags >= n:
        raise InputError("invalid_lags", f"`lags` must be below the {n} usable values.")
    covariances, steps = autocovariances(values, lags), np.arange(1, lags + 1)
    correlations = covariances / covariances[0]
    acf, inverse = correlations[1:], covariances_of(autoregression(correlations)[0])
    bound = -scipy.special.ndtri(significance / 200) / math.sqrt(n)
    bounds = bound * np.sqrt(1 + 2 * (np.cumsum(acf**2) - acf**2))
    box_pierce, ljung_box = n * np.cumsum(acf**2), n * (n + 2) * np.cumsum(acf**2 / (n - steps))
    # Andrews' rule for Bartlett weights.
    bandwidth = min(int(1.1447 * (n * (2 * acf[0] / (1 - acf[0] ** 2)) ** 2) ** (1 / 3)), n // 2)
    long_run = max(long_run_variance(values, bandwidth), 0)
    tested = min(lags, max(min(n // 5, max(2 * round(period), 10)), 1))
    tests = [
        chi_square(name, "white_noise", statistics[tested - 1], tested, significance)
        for name, statistics in (("ljung_box", ljung_box), ("score", box_pierce))
    ]
    message = "No pattern over time was found: the values could be independent."
    if tests[0]["rejected"]:
        message = f"Values depend on earlier ones, most at lag {np.abs(acf).argmax() + 1}."
    return {
        "message": message,
        "n_observations": n,
        "mean": values.mean(),
        "mean_std_error": math.sqrt(long_run / n),
        "variance": covariances[0],
        "long_run_variance": long_run,
        "bandwidth": bandwidth,
        "tests": tests,
        "correlogram": table(
            lag=steps,
            acf=acf,
            pacf=partial_autocorrelations(correlations),
            inverse_acf=inverse[1:] / inverse[0],
            bound=np.full(lags, bound),
            acf_bound=bounds,
            acf_std_error=np.linalg.norm(_sampling_root(values, lags), axis=1),
            ljung_box=ljung_box,
        ),
        "warnings": notices,
    }


def corner(values: Floats, max_ar: int, max_ma: int, significance: int) -> Row:
    """An ARMA(p, q) has zero determinants at every ar >= p and ma >= q."""
    lags = max_ar + max_ma + 3
    require_varying(values, max(3 * lags, 30), "The corner method")
    values, notices = unbroken(values, "The corner method")
    covariances, root = autocovariances(values, lags), _sampling_root(values, lags)
    determinants, ratios = np.zeros((2, max_ar + 2, max_ma + 2))
    for p, q in np.ndindex(ratios.shape):
        places = np.abs(q + 1 + np.arange(p + 1) - np.arange(p + 1)[:, None])
        left, sizes, right = np.linalg.svd(covariances[places] / covariances[0])
        sign = np.linalg.det(left @ right)
        cofactors = left * [np.delete(sizes, i).prod() for i in range(p + 1)] @ right
        gradient = np.bincount(places.ravel(), cofactors.ravel(), lags + 1)[1:]
        determinants[p, q] = sign * sizes.prod()
        ratios[p, q] = sizes.prod() / (np.linalg.norm(gradient @ root) + 1e-300)
    found: list[tuple[int, int]] = []
    for p, q in np.ndindex(max_ar + 1, max_ma + 1):
        edge = np.append(ratios[p, q:], ratios[p + 1 :, q])
        limit = -scipy.special.ndtri(significance / 200 / len(edge))
        if edge.max() < limit and not any(a <= p and b <= q for a, b in found):
            found.append((p, q))
    found.sort(key=sum)
    named = listing([f"ARMA({p},{q})" for p, q in found])
    ar, ma = np.indices(ratios.shape).reshape(2, -1)
    return {
        "message": f"The autocorrelations are consistent with {named or 'none of these orders'}.",
        "candidates": [{"ar": p, "ma": q} for p, q in found],
        "determinants": table(
            ar=ar, ma=ma, determinant=determinants.ravel(), t_value=ratios.ravel()
        ),
        "warnings": notices,
    }


def periodogram(values: Floats) -> Floats:
    """At frequencies j / n from j = 1. White noise has its variance as the mean."""
    return np.asarray(np.abs(np.fft.rfft(values - values.mean())[1:]) ** 2 / len(values))


def spectrum(values: Floats, period: float, half_width: int | None) -> Row:
    """Smoothed by Daniell's window with halved ends."""
    require_varying(values, 16, "A spectrum")
    values, notices = unbroken(values, "A spectrum")
    n, raw = len(values), periodogram(values)
    half_width = half_width or max(round(math.sqrt(n) / 4), 1)
    if half_width > n // 4:
        raise InputError("invalid_lags", f"`half_width` must be at most {n // 4}.")
    window = np.r_[0.5, np.ones(2 * half_width - 1), 0.5] / (2 * half_width)
    # The mean took frequency zero with it, so its neighbour stands in.
    places = np.arange(1 - half_width, len(raw) + half_width + 1) % n
    around = np.append(raw[0], raw)[np.minimum(places, n - places)]
    smoothed = convolve(window, around)[2 * half_width :][: len(raw)].clip(0)
    freedom, tail = 2 / (window @ window), scipy.special.ndtr(-NORMAL_95)
    frequencies = np.arange(1, len(raw) + 1) / n
    polynomial, variance = _sieve(values, min(2 * round(period), 400))
    peak = int(raw.argmax())
    if peak < 2:
        message = "Slow movement, such as a trend, dominates. Difference the series to see cycles."
    elif raw[peak] > 2 * math.log(100 * n) * raw.mean():
        message = f"The strongest cycle is about {n / (peak + 1):.4g} steps long."
    else:
        message = "No single cycle stands out."
    return {
        "message": message,
        "half_width": half_width,
        "degrees_of_freedom": freedom,
        "ar": -polynomial[1:],
        "spectrum": table(
            frequency=frequencies,
            period=1 / frequencies,
            periodogram=raw,
            smoothed=smoothed,
            lo_95=smoothed * freedom / scipy.special.chdtri(freedom, tail),
            hi_95=smoothed * freedom / scipy.special.chdtri(freedom, 1 - tail),
            autoregressive=variance / power_at(polynomial, frequencies),
        ),
        "warnings": notices,
    }
