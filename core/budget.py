"""The processor time that one piece of work may take. Without a `limit`, nothing here acts.

Work whose cost can be estimated is refused before it starts (`expect`), repeated work once its
pace is known (`paced`), and a search of unknown length when the time is up (`check`).
"""

import math
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")

# The series of a batch may take this many times the limit between them.
SHARES = 10


class TooSlow(Exception):
    """No `InputError`: a model that fell back on another for it would answer by the clock."""


@dataclass
class _Limit:
    seconds: float
    shared: float = 0.0
    lock: threading.Lock = field(default_factory=threading.Lock)


_limit = ContextVar[_Limit | None]("limit", default=None)
# A thread, and its clock at the first check. Time spent waiting for a thread never counts.
_start = ContextVar[tuple[int, float] | None]("start", default=None)


@contextmanager
def limit(seconds: float, shared: float = 0.0) -> Iterator[None]:
    """`shared` is what the series of a batch have taken elsewhere."""
    tokens = _limit.set(_Limit(seconds, shared)), _start.set(None)
    try:
        yield
    finally:
        _limit.reset(tokens[0])
        _start.reset(tokens[1])


def _spent() -> float:
    thread, now, start = threading.get_ident(), time.thread_time(), _start.get()
    if start is None or start[0] != thread:
        _start.set(start := (thread, now))
    return now - start[1]


def expect(seconds: float) -> None:
    """Refuse now if work of about this length would pass the limit."""
    if (allowed := _limit.get()) and (total := _spent() + seconds) > allowed.seconds:
        takes = f"would take about {math.ceil(total):,} s," if seconds else "takes"
        raise TooSlow(f"This {takes} more than the limit of {allowed.seconds:g} s for a request.")


def check() -> None:
    expect(0)


def paced(items: Collection[Item]) -> Iterator[Item]:
    """Items that take about as long each. The quickest so far stands for those to come."""
    quickest = math.inf
    for done, item in enumerate(items):
        # The first alone would mislead, as it may load or compile a kernel.
        expect(quickest * (len(items) - done) if done > 1 else 0)
        before = time.thread_time()
        yield item
        quickest = min(quickest, time.thread_time() - before)


@contextmanager
def share() -> Iterator[None]:
    """For one series of a batch, which has the whole limit to itself."""
    if (allowed := _limit.get()) is None:
        yield
        return
    if allowed.shared > (most := SHARES * allowed.seconds):
        raise TooSlow(f"The series before this one took the limit of {most:g} s for a batch.")
    token = _start.set((threading.get_ident(), time.thread_time()))
    try:
        yield
    finally:
        add_shared(_spent())
        _start.reset(token)


def shared() -> float:
    """What the series of a batch have taken so far."""
    return allowed.shared if (allowed := _limit.get()) else 0.0


def add_shared(seconds: float) -> None:
    if allowed := _limit.get():
        with allowed.lock:
            allowed.shared += seconds
