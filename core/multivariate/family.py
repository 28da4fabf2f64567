"""The families. None has examples: those run on one series with no regressors."""

from core.model.family import Family
from core.multivariate.autoregression import Autoregression
from core.multivariate.ecm import fit_ecm
from core.multivariate.spec import EcmSpec, VarmaSpec, VarSpec, VecmSpec
from core.multivariate.var import fit_var
from core.multivariate.varma import Varma
from core.multivariate.varma_estimation import fit_varma
from core.multivariate.vecm import fit_vecm

VAR = Family(VarSpec, fit_var, Autoregression, (), multivariate=True)
VARMA = Family(VarmaSpec, fit_varma, Varma, (), multivariate=True)
VECM = Family(VecmSpec, fit_vecm, Autoregression, (), multivariate=True)
ECM = Family(EcmSpec, fit_ecm, Autoregression, ())
