"""The families. None has examples: those run on one series with no regressors."""

from core.model.family import Family
from core.multivariate.autoregression.ecm import fit_ecm
from core.multivariate.autoregression.model import Autoregression
from core.multivariate.autoregression.var import fit_var
from core.multivariate.autoregression.vecm import fit_vecm
from core.multivariate.spec import EcmSpec, VarmaSpec, VarSpec, VecmSpec
from core.multivariate.varma.estimation import fit_varma
from core.multivariate.varma.model import Varma

VAR = Family(VarSpec, fit_var, Autoregression, (), multivariate=True)
VARMA = Family(VarmaSpec, fit_varma, Varma, (), multivariate=True)
VECM = Family(VecmSpec, fit_vecm, Autoregression, (), multivariate=True)
ECM = Family(EcmSpec, fit_ecm, Autoregression, ())
