"""/v1/analysis, in the order of the API page."""

from fastapi import APIRouter

from app.analysis import (
    arma,
    causality,
    cointegration,
    correlogram,
    describe,
    long_memory,
    moving_average,
    spectrum,
    unit_root,
)
from app.analysis.dynamics import routes as dynamics

router = APIRouter()
for module in (
    moving_average,
    describe,
    correlogram,
    spectrum,
    arma,
    long_memory,
    unit_root,
    cointegration,
    causality,
    dynamics,
):
    router.include_router(module.router)
