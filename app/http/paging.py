"""Lists, a page at a time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Query, Request, Response

from app.http.responses import Answer, Format, Row, render


class Paged(Answer):
    total: int
    next: str | None


@dataclass(frozen=True)
class _Page:
    request: Request
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100
    offset: Annotated[int, Query(ge=0, le=2**31 - 1)] = 0
    format: Format = "json"

    def respond(self, table: str, rows: list[Row], total: int, names: Iterable[str]) -> Response:
        following = None
        if self.offset + self.limit < total:
            url = self.request.url.include_query_params(offset=self.offset + self.limit)
            following = f"{self.request.scope['raw_path'].decode('latin-1')}?{url.query}"
        payload = {table: rows, "total": total, "next": following}
        response = render(payload, table, self.format, names).response()
        response.headers["x-total-count"] = str(total)
        if following:
            response.headers["link"] = f'<{following}>; rel="next"'
        return response


Page = Annotated[_Page, Depends()]
