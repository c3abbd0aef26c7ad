"""Weighted least squares for every replicate at once."""

from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Regression:
    coefficients: np.ndarray
    """As [replicate, term]. NaN where the points do not determine them."""
    solver: np.ndarray
    """What each point adds to each coefficient, as [replicate, term, point]."""
    residuals: np.ndarray
    covariance: np.ndarray
    df: np.ndarray

    @classmethod
    def of(cls, terms: np.ndarray, response: np.ndarray, weight: np.ndarray | float = 1.0) -> Self:
        """`terms` is [point, term] or [replicate, point, term]. A point that is not finite is left out."""
        weight = np.where(np.isfinite(response) & np.isfinite(weight), weight, 0)
        response = np.where(weight > 0, response, 0)
        terms = np.broadcast_to(terms, (*response.shape, terms.shape[-1]))
        weighted = np.swapaxes(terms * weight[..., np.newaxis], 1, 2)
        normal = weighted @ terms
        determined = np.linalg.matrix_rank(normal, hermitian=True) == terms.shape[-1]
        identity = np.eye(terms.shape[-1])
        inverse = np.linalg.inv(np.where(determined[:, None, None], normal, identity))
        inverse[~determined] = np.nan
        solver = inverse @ weighted
        coefficients = np.einsum("rtp,rp->rt", solver, response)
        fitted = np.einsum("rpt,rt->rp", terms, coefficients)
        residuals = np.where(weight > 0, response - fitted, np.nan)
        df = (weight > 0).sum(axis=1) - terms.shape[-1]
        df = np.where(df > 0, df, np.nan)
        variance = np.nansum(weight * residuals**2, axis=1) / df
        return cls(coefficients, solver, residuals, inverse * variance[:, None, None], df)

    def combined(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value and standard error of a weighted sum of the coefficients."""
        variance = np.einsum("i,rij,j->r", weights, self.covariance, weights)
        return self.coefficients @ weights, np.sqrt(variance)

    def term(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        return self.coefficients[:, index], np.sqrt(self.covariance[:, index, index])
