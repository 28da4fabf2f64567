"""The automatic families. Each returns the estimate of the model that it chose."""

from core.auto.arima import fit_auto_arima
from core.auto.spec import AutoArimaSpec, AutoSpec
from core.model.estimate import Estimate
from core.model.family import Family
from core.series.series import Series


def fit_auto(spec: AutoSpec, series: Series) -> Estimate:
    return fit_auto_arima(AutoArimaSpec(**spec.shared_fields()), series)


AUTO = Family(AutoSpec, fit_auto)
AUTO_ARIMA = Family(AutoArimaSpec, fit_auto_arima)
