"""The routes that help to choose a model for one series."""

from fastapi import APIRouter

from app.analysis import arma, correlogram, describe, long_memory, spectrum

router = APIRouter()
for module in describe, correlogram, spectrum, arma, long_memory:
    router.include_router(module.router)
