"""Limits on the shape of a JSON body, checked on its bytes."""

from app.errors import Refusal

MAX_DEPTH = 32
# An empty list is three bytes in a body and sixty in memory.
MAX_CONTAINERS = 4_000_000

_SQUARE = bytes.maketrans(b"{}", b"[]")
_OTHERS = bytes(set(range(256)) - set(b'[]{}"'))


def outline(text: bytes) -> bytes:
    """The brackets that are not inside a string, all made square."""
    if b"\\" in text:
        text = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = text.translate(_SQUARE, _OTHERS).replace(b'""', b"")
    return b"".join(marks.split(b'"')[::2])


def check_count(brackets: bytes) -> None:
    if len(brackets) > 2 * MAX_CONTAINERS:
        detail = f"The body has more than the limit of {MAX_CONTAINERS} lists and objects."
        raise Refusal(413, "body_too_large", detail)


def check_depth(brackets: bytes) -> None:
    """Of valid JSON. Each pass removes the innermost level."""
    for _ in range(MAX_DEPTH):
        if not (brackets := brackets.replace(b"[]", b"")):
            return
    detail = f"The body's lists and objects are nested more than the limit of {MAX_DEPTH} deep."
    raise Refusal(400, "body_too_deep", detail)
