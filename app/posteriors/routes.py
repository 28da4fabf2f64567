"""/v1/models/{id}/posterior"""

from fastapi import Request, Response

from app.http.responses import TABLE, Format, render
from app.http.routing import resource_router
from app.models.reading import ModelId, VersionNumber
from app.posteriors import schemas, service
from app.runtime import CurrentRuntime

router = resource_router("/models/{id}/posterior", "Posteriors")


@router.get(
    "", response_model=schemas.PosteriorAnswer | list[schemas.PosteriorRow], responses=TABLE
)
async def get_posterior(
    id: ModelId,
    request: Request,
    runtime: CurrentRuntime,
    version: VersionNumber = None,
    format: Format = "json",
) -> Response:
    """Each parameter of a `bayesian` model, and whether its chains can be trusted."""
    answer = await runtime.compute(service.summary, runtime.database, id, version)
    return render(answer, "posterior", format).conditional(request)


@router.get("/draws", response_model=schemas.DrawsAnswer | list[schemas.DrawRow], responses=TABLE)
async def get_posterior_draws(
    id: ModelId,
    request: Request,
    runtime: CurrentRuntime,
    version: VersionNumber = None,
    format: Format = "json",
) -> Response:
    """The stored draws, which every forecast averages over."""
    answer = await runtime.compute(service.draws, runtime.database, id, version)
    return render(answer, "draws", format).conditional(request)
