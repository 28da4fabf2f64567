"""Every router, in the order of the API page."""

from app.aggregates.routes import router as aggregates
from app.analysis.causality import router as causality
from app.analysis.cointegration import router as cointegration
from app.analysis.moving_average import router as moving_averages
from app.analysis.unit_root import router as unit_root
from app.auth.routes import router as links
from app.backtests.routes import router as backtests
from app.decompose.routes import router as decompose
from app.forecasts.routes import router as forecasts
from app.health import router as health
from app.imports.routes import router as imports
from app.jobs.routes import router as jobs
from app.models.insight_routes import router as insights
from app.models.routes import router as models
from app.multivariate.routes import router as multivariate
from app.nowcasts.routes import router as nowcasts
from app.operations.metrics import router as metrics
from app.posteriors.routes import router as posteriors
from app.reports.routes import router as reports
from app.series.routes import router as series
from app.web.routes import router as web

ROUTERS = (
    web,
    health,
    forecasts,
    reports,
    imports,
    series,
    models,
    insights,
    multivariate,
    nowcasts,
    posteriors,
    links,
    jobs,
    backtests,
    aggregates,
    decompose,
    moving_averages,
    unit_root,
    cointegration,
    causality,
    metrics,
)
