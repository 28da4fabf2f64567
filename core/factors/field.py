"""A Gaussian density that is a product of small terms, and its unknowns integrated out.

Each term is exp(-w' P w / 2). Its window w is a few linear forms in the unknowns, and P is shared
by a group of terms. The unknowns are ordered by time, so their precision is a narrow band.
"""

from collections.abc import Sequence

import numpy as np
import scipy  # its submodules load on first use

from core.arrays import Floats, Ints
from core.errors import InputError
from core.factors.kernels import exchange, factorise, second_moments
from core.limits import MAX_CELLS

# The column of the constant 1, and the form that is always 0.
CONSTANT, NOTHING = -1, 0
# Multiply-adds in one pass, of which a fit takes some hundreds.
MAX_WORK = 2e8


class Forms:
    """Gathers unknowns, and linear forms in them."""

    def __init__(self) -> None:
        self.times: list[Ints] = []
        self.n_unknowns, self.n_forms = 0, NOTHING + 1
        self.entries: list[tuple[Ints, Ints, Floats]] = []

    def unknowns(self, times: Ints) -> Ints:
        """A column for a new unknown at each time."""
        self.times.append(times.ravel())
        self.n_unknowns += times.size
        return np.arange(self.n_unknowns - times.size, self.n_unknowns).reshape(times.shape)

    def add(self, columns: Ints, weights: Floats) -> Ints:
        """A form for each sum over the last axis."""
        shape = columns.shape[:-1]
        forms = self.n_forms + np.arange(int(np.prod(shape))).reshape(shape)
        self.n_forms += forms.size
        weights = np.broadcast_to(weights, columns.shape)
        used = np.nonzero(weights)
        self.entries.append((forms[used[:-1]], columns[used], weights[used]))
        return forms


def _too_large() -> InputError:
    return InputError(
        "model_too_large",
        "The factor model is more work than the limit allows. Use fewer factors, lags or series, "
        "a shorter sample, or fewer series that are quarterly or full of gaps.",
    )


class Field:
    def __init__(self, forms: Forms, windows: Sequence[Ints]) -> None:
        """Each group's windows are (terms, slots) forms."""
        self.size = size = forms.n_unknowns
        self.counts = np.array([len(group) for group in windows])
        self.width = max(group.shape[1] for group in windows)
        places = np.append(np.argsort(np.concatenate(forms.times), kind="stable").argsort(), size)
        owners, columns, weights = map(np.concatenate, zip(*forms.entries, strict=True))
        table = scipy.sparse.csr_array(
            (weights, (owners, places[columns])), (forms.n_forms, size + 1)
        )
        lengths = np.diff(table.indptr).astype(np.int64)
        per_term = np.concatenate([lengths[group].sum(axis=1) for group in windows])
        self.work = float(np.square(per_term).sum() / 2)
        if self.work > MAX_WORK or per_term.sum() > MAX_CELLS // 4:
            raise _too_large()

        used = np.concatenate([group.ravel() for group in windows])
        slots = np.concatenate([np.tile(np.arange(g.shape[1]), len(g)) for g in windows])
        picked = table[used]
        terms = np.repeat(np.arange(len(per_term)), per_term)
        order = np.argsort(terms * (size + 1) + picked.indices, kind="stable")
        columns = picked.indices[order].astype(np.int64)
        bounds = np.append(0, per_term.cumsum())
        groups = np.repeat(np.arange(len(windows)), self.counts)
        slots = np.repeat(slots, lengths[used])[order]
        self._terms = bounds, groups, slots, columns, picked.data[order]

        reach, inner = np.arange(size), columns < size
        np.maximum.at(reach, columns[bounds[terms[inner]]], columns[inner])
        heights = np.maximum.accumulate(reach) - np.arange(size) + 2
        self.work += float(np.square(heights).sum() / 4)
        if self.work > MAX_WORK or heights.sum() > MAX_CELLS:
            raise _too_large()
        self._starts = np.concatenate([[0], heights, [1]]).cumsum()

    def integrate(
        self, precisions: Floats, rng: np.random.Generator | None = None
    ) -> tuple[float, Floats] | None:
        """For (groups, width, width) precisions: the log of the integral, less its factors of
        2 pi; and each group's expected sum of w w'. With `rng`, that sum at one random draw.
        """
        envelope = np.zeros(self._starts[-1])
        exchange(*self._terms, self._starts, envelope, precisions, False)
        value = -(factorise(self._starts, envelope) + envelope[-1]) / 2
        if not np.isfinite(value):
            return None
        noise = np.zeros(self.size) if rng is None else rng.standard_normal(self.size)
        second_moments(self._starts, envelope, noise, rng is None)
        halves = np.zeros_like(precisions)
        exchange(*self._terms, self._starts, envelope, halves, True)
        return float(value), halves + halves.transpose(0, 2, 1)
