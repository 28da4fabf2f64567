"""The vector autoregression, by least squares."""

from core.analysis.deterministic import require_several, seasons_of, values_of
from core.analysis.lag_order import choose_lags
from core.errors import Notice
from core.model.estimate import Estimate
from core.multivariate import naming
from core.multivariate.inputs import Inputs
from core.multivariate.least_squares import fit_levels, to_estimate, usable_inputs
from core.multivariate.spec import VarSpec
from core.series.series import Series

MOST_SERIES = 100


def fit_var(spec: VarSpec, series: Series) -> Estimate:
    require_several(series, "`var`", MOST_SERIES, " For one, use `arima`.")
    seasons = seasons_of(series, spec.seasonal)
    inputs = Inputs.of(series, spec.deterministic, seasons, spec.regressor_lags)
    lags, report = spec.lags, {}
    capped: list[Notice] = []
    if lags is None:
        fixed = inputs.columns(series.regressors, len(series))
        lags, report["lag_selection"], capped = choose_lags(
            values_of(series), fixed, spec.criterion, spec.max_lags, "a VAR"
        )
    name, names = f"VAR({lags})", series.names
    inputs, dropped = usable_inputs(series, inputs, lags)
    levels = fit_levels(series, inputs, lags, f"{name} of {len(names)} series")
    equations, covariance = levels.equations, levels.covariance
    labels = inputs.labels() + naming.lag_labels("ar", lags, names)
    parameters = [
        *naming.by_equation(labels, names, levels.coefficients, equations.std_errors()),
        *naming.covariances(names, covariance, naming.wishart_errors(covariance, equations.n)),
    ]
    settled = spec.model_copy(update={"lags": lags})
    return to_estimate(settled, name, series, levels, parameters, report, capped + dropped)
