"""A mixture of Student's t distributions that is shaped like a sample, for proposing new points."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from seirkit._arrays import Floats

_FREEDOM = 8
_ROUNDS = 12
# This share of the draws comes from one broad part, so that no tail of the target is left out.
_BROAD_SHARE = 0.05
_BROADER = 1.7


@dataclass(frozen=True)
class Mixture:
    shares: Floats
    centres: Floats  # A row a part.
    roots: Floats  # Of each part's scale matrix.

    def _distances(self, points: Floats) -> Floats:
        """Squared, by part and point."""
        standard = (points - self.centres[:, None]) @ np.linalg.inv(self.roots).mT
        return np.asarray(np.einsum("kij,kij->ki", standard, standard))

    def _heights(self, distances: Floats) -> Floats:
        sizes = np.log(self.shares) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        return np.asarray(sizes[:, None] - (_FREEDOM + self.centres.shape[1]) / 2 * np.log1p(distances / _FREEDOM))

    def log_density(self, points: Floats) -> Floats:
        """But for a constant."""
        return np.asarray(logsumexp(self._heights(self._distances(points)), axis=0))

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        parts = random.choice(len(self.shares), count, p=self.shares)
        size = self.centres.shape[1]
        steps = random.standard_normal((count, size)) * np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (count, 1)))
        return np.asarray(self.centres[parts] + np.einsum("ijk,ik->ij", self.roots[parts], steps))


def fit_mixture(points: Floats, weights: Floats, parts: int, random: np.random.Generator) -> Mixture:
    """Weighted expectation-maximisation (Peel and McLachlan, 2000). `points` has a row a point.

    Each part is drawn a little towards the whole, so that none collapses.
    """
    weights = weights / weights.sum()
    centre = weights @ points
    size = points.shape[1]
    pull = (points.shape[1] + 2) * float(weights @ weights)
    whole = (weights * (points - centre).T) @ (points - centre)
    whole += 1e-12 * np.diag(whole.diagonal())
    root = np.linalg.cholesky(whole)
    mixture = Mixture(np.full(parts, 1 / parts), random.choice(points, parts, p=weights), np.array([root] * parts))
    for _ in range(_ROUNDS):
        distances = mixture._distances(points)
        heights = mixture._heights(distances)
        owned = np.exp(heights - heights.max(axis=0))
        owned *= weights / owned.sum(axis=0)
        shares = owned.sum(axis=1) + pull
        tempered = owned * (_FREEDOM + size) / (_FREEDOM + distances)
        centres = (tempered @ points + pull * centre) / (tempered.sum(axis=1, keepdims=True) + pull)
        offsets = points - centres[:, None]
        scales = ((tempered[..., None] * offsets).mT @ offsets + pull * whole) / shares[:, None, None]
        mixture = Mixture(shares / shares.sum(), centres, np.linalg.cholesky(scales))
    shares = np.append(mixture.shares * (1 - _BROAD_SHARE), _BROAD_SHARE)
    return Mixture(shares, np.vstack([mixture.centres, centre]), np.array([*mixture.roots, _BROADER * root]))


def effective_size(log_weights: Floats) -> float:
    if not np.isfinite(log_weights).any():
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def refitted(
    mixture: Mixture, points: Floats, log_weights: Floats, random: np.random.Generator
) -> tuple[Mixture, bool]:
    """To weighted points. The weights are tempered if few would count; with the mixture, whether they had to be."""
    size = points.shape[1]
    wanted = min(8 * (size + 1), len(points) / 8)
    if np.isfinite(log_weights).sum() < 1.5 * wanted:
        return Mixture(mixture.shares, mixture.centres, mixture.roots / 2), True
    for power in 0.7 ** np.arange(60):
        if (effective := effective_size(power * log_weights)) >= wanted:
            break
    parts = int(np.clip(effective // (6 * (size + 1) ** 2), 1, 4))
    return fit_mixture(points, np.exp(power * (log_weights - log_weights.max())), parts, random), bool(power < 1)
