"""A regression with vector ARMA errors and known coefficients, applied to a series."""

from dataclasses import replace

import numpy as np

from core.analysis.vector_regression import largest_root
from core.arrays import Floats
from core.model.family import Regressors
from core.model.state_space import StateForm
from core.multivariate.linear.dynamics import Dynamics
from core.multivariate.linear.model import LinearModel
from core.multivariate.spec import VarmaSpec
from core.multivariate.varma.coordinates import unflattened
from core.multivariate.varma.likelihood import varma_system
from core.numerics.gaps import interpolated


class Varma(LinearModel):
    def _moved(self, shifts: Floats | float) -> Dynamics:
        spec, centre = self.estimate.spec, np.array(self.estimate.details["coefficients"])
        assert isinstance(spec, VarmaSpec)
        return unflattened(centre + shifts, *spec.order, self.values.shape[1])

    def estimated(self) -> Dynamics:
        return self._moved(0.0)

    @property
    def directions(self) -> int:
        return len(self.root)

    def displaced(self, scores: Floats) -> Dynamics:
        return self._moved(scores @ self.root.T)

    def regressor_impulses(self, dynamics: Dynamics) -> Floats:
        """A regressor acts at once and not through the lags, so their echo is taken back."""
        effects = self.inputs.by_lag(dynamics.inputs)
        return np.concatenate([effects, -dynamics.ar @ effects], axis=-3)

    def admissible(self) -> bool:
        return largest_root(self.dynamics.ar) < 0.9999

    def form(self, horizon: int, future: Regressors) -> StateForm:
        intercepts = interpolated(self.input_columns(horizon, future)) @ self.dynamics.inputs
        # The state is in units of each series' error, so that none swamps another.
        scales = self.dynamics.deviations
        system = varma_system(self.dynamics.rescaled(1 / scales))
        return StateForm(
            replace(system, design=system.design * scales[:, None]), intercepts, {}, {}
        )
