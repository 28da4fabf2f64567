"""Lists, a page at a time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Query, Request, Response

from app.http.responses import Answer, Format, Row, render

MAX_PAGE = 10_000

Offset = Annotated[int, Query(ge=0, le=2**31 - 1)]


class Paged(Answer):
    total: int
    next: str | None


def following_page(request: Request, offset: int, total: int) -> str | None:
    if offset >= total:
        return None
    query = request.url.include_query_params(offset=offset).query
    return f"{request.scope['raw_path'].decode('latin-1')}?{query}"


def with_page_headers(response: Response, total: int, following: str | None) -> Response:
    response.headers["x-total-count"] = str(total)
    if following:
        response.headers["link"] = f'<{following}>; rel="next"'
    return response


@dataclass(frozen=True)
class _Page:
    request: Request
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 100
    offset: Offset = 0
    format: Format = "json"

    def respond(self, table: str, rows: list[Row], total: int, names: Iterable[str]) -> Response:
        following = following_page(self.request, self.offset + self.limit, total)
        payload = {table: rows, "total": total, "next": following}
        response = render(payload, table, self.format, names).response()
        return with_page_headers(response, total, following)


Page = Annotated[_Page, Depends()]
