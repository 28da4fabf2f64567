"""Likelihood-ratio, Wald and score tests that some parameters have given values."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from core.analysis.findings import Row, chi_square
from core.arfima.spec import ArfimaSpec
from core.arima.spec import ArimaSpec
from core.arrays import Floats
from core.errors import InputError, Notice, listing
from core.model.estimate import Parameter
from core.model.fitted import FittedModel
from core.model.fitting import fit
from core.numerics.nonlinear import jacobian, leftover
from core.series.series import Series


def _score(model: FittedModel, steps: Mapping[str, float]) -> float:
    """With the information of the one-step errors and their variances, as a regression."""
    values = model.estimate.values()

    def moments(move: Floats) -> Floats:
        moved = {
            n: values[n] + step * by for (n, step), by in zip(steps.items(), move, strict=True)
        }
        parameters = {name: Parameter(value) for name, value in (values | moved).items()}
        estimate = replace(model.estimate, parameters=parameters)
        return np.concatenate(model.condition(estimate, model.prepared, 0).one_step_errors())

    errors, variances = np.split(moments(np.zeros(len(steps))), 2)
    weights = np.append(-(variances**-0.5), 0.5**0.5 / variances)
    target = np.append(errors / np.sqrt(variances), (errors**2 / variances - 1) * 0.5**0.5)
    columns = np.column_stack([weights[:, None] * jacobian(moments, np.zeros(len(steps))), target])
    columns = columns[~np.isnan(target)]
    if not np.isfinite(columns).all():
        raise InputError("not_stationary", "The restricted model is at the edge of stationarity.")
    return float(np.square(columns[:, -1] - leftover(columns)[0]).sum())


def nested_tests(
    spec: ArimaSpec | ArfimaSpec, series: Series, held: Mapping[str, float], significance: int
) -> Row:
    if spec.outliers or spec.calibrate or getattr(spec, "method", None) not in (None, "exact"):
        raise InputError(
            "unsupported", "Leave `outliers`, `calibrate` and `method` out of `model`."
        )
    wide = fit(spec, series)
    free = [name for name, own in wide.estimate.parameters.items() if not own.fixed]
    if strangers := [name for name in held if name not in free or name == "sigma2"]:
        raise InputError(
            "unknown_parameter",
            f"`restrictions` names {listing(strangers)}. The model's free coefficients are "
            f"{listing([name for name in free if name != 'sigma2'], 50)}.",
        )
    narrow = fit(spec.model_copy(update={"fixed": {**spec.fixed, **held}}), series)
    high, low = wide.estimate.log_likelihood, narrow.estimate.log_likelihood
    if high is None or low is None:
        raise InputError(
            "deterministic_series", "The model fits exactly, so nothing can be tested."
        )
    notices, statistics = [*wide.notices, *narrow.notices], {"likelihood_ratio": 2 * (high - low)}
    if low > high + 1e-3:
        notices.append(Notice("not_converged", "The full model missed its best fit."))
    if wide.estimate.covariance is not None:
        places = [list(wide.estimate.parameters).index(name) for name in held]
        gaps = np.array([wide.estimate.values()[name] - value for name, value in held.items()])
        spread = wide.estimate.covariance[np.ix_(places, places)]
        statistics["wald"] = float(gaps @ np.linalg.solve(spread, gaps))
    steps = {name: wide.estimate.parameters[name].std_error or 1.0 for name in free}
    statistics["score"] = _score(narrow, steps | {"sigma2": narrow.estimate.values()["sigma2"]})
    tests = [
        chi_square(n, "restrictions", s, len(held), significance) for n, s in statistics.items()
    ]
    verdict = "reject" if tests[0]["rejected"] else "are consistent with"
    return {
        "message": f"The data {verdict} the restrictions.",
        "model": wide.summary(),
        "restricted_model": narrow.summary(),
        "tests": tests,
        "warnings": list(dict.fromkeys(notices)),
    }
