"""Approximate intervals from the curvature at the best fit, and what that says the data cannot tell."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from seirkit._arrays import Booleans, Floats
from seirkit._fitting.parameter_space import ParameterSpace
from seirkit._fitting.posterior import LocalQuadratic, Posterior

# The factors by which not knowing the others may inflate a value's variance: before that is blamed for a
# wide interval, and before it is blamed whatever the interval.
_ENTANGLED = 30.0
_INSEPARABLE = 1e7


class Unidentifiable(NamedTuple):
    uninformed: list[str]
    entangled: list[list[str]]


def inverse(matrix: Floats) -> Floats:
    scale = np.sqrt(matrix.diagonal())
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    return np.asarray((vectors / np.maximum(values, 1e-13)) @ vectors.T / scale / scale[:, None])


def residual_variance(posterior: Posterior, local: LocalQuadratic) -> float:
    """Least squares has no model of the noise, and takes its size from the errors."""
    if posterior.scales is None:
        return 1.0
    return max(2 * local.cost / max(1, len(local.residuals) - len(local.gradient)), 1e-20)


def vague_precision(space: ParameterSpace) -> Floats:
    """Where neither data nor prior say anything, this makes an interval span the bounds."""
    widths = space.upper - space.lower
    vague = 1 / np.minimum(widths, np.where(space.is_log, 5, 1e3) * space.reach) ** 2
    return np.asarray(np.where(np.isfinite(widths) & ~space.is_scale, widths**-2.0, vague))


def noise_inflation(posterior: Posterior, local: LocalQuadratic) -> float:
    """Where the noise is estimated, the factor on a variance that makes a normal interval Student's."""
    count = len(local.residuals)
    freedom = max(1, count - len(posterior.trajectories.names))
    student = float(stdtrit(freedom, 0.975) / 1.96) ** 2
    if posterior.scales is not None:
        return student
    if any(name.endswith((".sd", ".dispersion")) for name in posterior.space.names):
        return student * count / freedom  # The best fit makes the noise look smaller than it is.
    return 1.0


def covariance(posterior: Posterior, local: LocalQuadratic) -> Floats:
    """The Laplace approximation: (Fisher information + prior curvature)^-1, by unknown and unknown."""
    size = residual_variance(posterior, local)
    vague = vague_precision(posterior.space)
    vague = np.where(local.prior_curvature > vague, 0, vague)
    result = inverse(local.information / size + np.diag(local.prior_curvature + vague))
    if posterior.scales is not None:
        # Errors grow with the counts, so each has its own (the sandwich estimate HC3), if that is the wider.
        pulls = result @ local.jacobian / size
        leverage = (local.jacobian * pulls).sum(axis=0).clip(0, 0.95)
        robust = ((pulls * local.residuals / (1 - leverage)) ** 2).sum(axis=1)
        stretch = np.sqrt(np.maximum(robust / result.diagonal(), 1))
        result = result * stretch * stretch[:, None]
    return result * noise_inflation(posterior, local)


def correlated_normals(spread: Floats, count: int, random: np.random.Generator) -> Floats:
    """Standard ones, with the correlations of a covariance matrix."""
    scale = np.sqrt(spread.diagonal())
    correlations = spread / scale / scale[:, None]
    return np.asarray(random.multivariate_normal(0 * scale, correlations, count, "ignore", method="eigh"))


def draws_around(
    space: ParameterSpace, position: Floats, spread: Floats, count: int, random: np.random.Generator
) -> Floats:
    """Normal draws, cut to the bounds."""
    draws = position + np.sqrt(spread.diagonal()) * correlated_normals(spread, 20 * count, random)
    outside = ((draws < space.lower) | (draws > space.upper)).any(axis=1)
    return space.clipped(draws[np.argsort(outside, kind="stable")[:count]])


def on_bound(space: ParameterSpace, position: Floats) -> Booleans:
    return np.asarray(
        (np.minimum(position - space.lower, space.upper - position) < 1e-9 * np.abs(position) + 1e-13 * space.reach)
        & ~space.is_scale
    )


def informed(space: ParameterSpace, local: LocalQuadratic) -> Booleans:
    """The unknowns in which the data would notice a large change."""
    return np.asarray(local.information.diagonal() * space.reach**2 > 1)


def unidentifiable(posterior: Posterior, position: Floats, local: LocalQuadratic) -> Unidentifiable:
    """By the data alone, without the priors."""
    space = posterior.space
    information = local.information / residual_variance(posterior, local)
    # An error as large as this leaves little known of a value.
    large = np.where(space.is_log, 0.5 * space.reach, 0.5 * np.clip(np.abs(position), 0.2 * space.reach, space.reach))
    is_informed = information.diagonal() * large**2 > 1
    chosen = np.flatnonzero(is_informed & ~space.is_scale)
    groups: list[set[int]] = []
    if len(chosen) > 1:
        spread = inverse(information[np.ix_(chosen, chosen)])
        errors = np.sqrt(spread.diagonal())
        inflation = spread.diagonal() * information.diagonal()[chosen]
        lost = (inflation > _INSEPARABLE) | ((inflation > _ENTANGLED) & (errors > large[chosen]))
        for k in np.flatnonzero(lost):
            ties = np.abs(spread[k]) / errors / errors[k]
            partners = (ties >= min(math.sqrt(0.9), np.sort(ties)[-2])) & (inflation > _ENTANGLED)
            group = set(chosen[partners].tolist())
            groups = [other for other in groups if not other & group] + [group.union(*(g for g in groups if g & group))]
    return Unidentifiable(
        [space.names[k] for k in np.flatnonzero(~is_informed & ~space.is_scale)],
        [[space.names[k] for k in sorted(group)] for group in groups if len(group) > 1],
    )
