"""The routes that help to choose a model for one series."""

from fastapi import APIRouter

from app.analysis import describe

router = APIRouter()
for module in (describe,):
    router.include_router(module.router)
