"""Every router, in the order of the API page."""

from app.aggregates.routes import router as aggregates
from app.analysis.moving_average import router as moving_averages
from app.backtests.routes import router as backtests
from app.decompose.routes import router as decompose
from app.forecasts.routes import router as forecasts
from app.health import router as health
from app.imports.routes import router as imports
from app.models.insight_routes import router as insights
from app.models.routes import router as models
from app.series.routes import router as series

ROUTERS = (
    health,
    forecasts,
    imports,
    series,
    models,
    insights,
    backtests,
    aggregates,
    decompose,
    moving_averages,
)
