"""The conjugate distributions, and the caller's priors as those."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from core.bayes.spec import Prior
from core.errors import InputError, listing


class Normal(NamedTuple):
    mean: float
    std_dev: float


class InverseGamma(NamedTuple):
    """Of shape weight / 2 and scale weight * guess / 2."""

    guess: float
    weight: float

    def draw(self, squares: Floats, counts: Floats, rng: np.random.Generator) -> Floats:
        return (self.weight * self.guess + squares) / rng.chisquare(self.weight + counts)


def settle_priors(
    given: Mapping[str, Prior], defaults: Mapping[str, Normal | InverseGamma]
) -> dict[str, Normal | InverseGamma]:
    check_known(given, defaults)
    settled = dict(defaults)
    for name, prior in given.items():
        fields, default = prior.model_dump(exclude_none=True), defaults[name]
        if not fields.keys() <= set(default._fields):
            first, second = default._fields
            raise InputError(
                "invalid_prior", f"The prior of '{name}' takes only `{first}` and `{second}`."
            )
        settled[name] = default._replace(**fields)
    return settled


def check_known(given: Collection[str], names: Collection[str]) -> None:
    if strangers := [name for name in given if name not in names]:
        raise InputError(
            "unknown_parameter",
            f"`priors` names {listing(strangers)}. This model takes priors for "
            f"{listing(list(names), 30)}.",
        )


def draw_normal(precision: Floats, pull: Floats, rng: np.random.Generator) -> Floats:
    """With mean precision^-1 pull, for any number of leading axes."""
    shifted = pull + np.einsum(
        "...ij,...j->...i", np.linalg.cholesky(precision), rng.standard_normal(pull.shape)
    )
    return np.asarray(np.linalg.solve(precision, shifted[..., None])[..., 0])


def draw_inverse_wishart(scale: Floats, freedom: float, rng: np.random.Generator) -> Floats:
    """By Bartlett's decomposition. SciPy's checks would take longer than a whole sweep."""
    size = len(scale)
    if size == 1:
        return np.asarray(scale / rng.chisquare(freedom))
    bartlett = np.tril(rng.standard_normal((size, size)), -1)
    np.fill_diagonal(bartlett, np.sqrt(rng.chisquare(freedom - np.arange(size))))
    root = np.linalg.solve(bartlett, np.linalg.cholesky(scale).T)
    return np.asarray(root.T @ root)


def log_normal(values: Floats, covariance: Floats) -> float:
    """The log-density around zero, less its constant."""
    root = np.linalg.cholesky(covariance)
    scores = np.linalg.solve(root, values)
    return float(-np.log(root.diagonal()).sum() - scores @ scores / 2)


def accepted(log_ratio: float, rng: np.random.Generator) -> bool:
    return bool(log_ratio > -rng.exponential())
