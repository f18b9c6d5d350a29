"""Intervals and draws for `map`: the likelihood is approximated by a normal curve, and each prior is kept exact.

The Laplace approximation makes the prior normal too, so with data that say little it gives neither the prior nor
anything like it. Here the two are joined by expectation propagation (Minka, 2001).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from seirkit._arrays import Booleans, Floats
from seirkit._fitting.laplace import (
    correlated_normals,
    covariance,
    informed,
    inverse,
    noise_inflation,
    on_bound,
    vague_precision,
)
from seirkit._fitting.parameter_space import ParameterSpace
from seirkit._fitting.posterior import LocalQuadratic, Posterior

_PRIOR_SHARES = ndtr(np.linspace(-6, 6, 481))
_SCORES = np.linspace(-8, 8, 641)
_MOST_ROUNDS = 40
_DAMPING = 0.7
_CANDIDATES_A_DRAW = 20
_SAME_EITHER_WAY = 0.1  # A standard error of a log, below which the value is as normal as its log.
_PROBE = 1.5  # Standard errors.
_LEVELS = np.array([0.025, 0.5, 0.975])


class Approximation(NamedTuple):
    """In the coordinates of the space."""

    estimate: Floats
    lower: Floats
    upper: Floats
    draws: Floats
    offsets: Floats  # Of each draw from the best fit, in the terms in which the model is nearest to linear.


class _Marginal(NamedTuple):
    edges: Floats  # Positions.
    masses: Floats  # Between them.
    mean: float  # Of the offset.
    variance: float

    def quantiles(self, shares: Floats) -> Floats:
        return np.interp(shares, np.append(0, np.cumsum(self.masses)), self.edges)


@dataclass(frozen=True)
class _Axis:
    """One unknown. The likelihood is normal in its offset from the best fit."""

    space: ParameterSpace
    index: int
    mode: float
    is_linear: bool  # Whether the offset is of the value itself, although the position is its log.
    prior_edges: Floats

    def offset(self, position: Floats) -> Floats:
        return np.exp(position) - np.exp(self.mode) if self.is_linear else position - self.mode

    def position(self, offset: Floats) -> Floats:
        return np.log(np.maximum(offset + np.exp(self.mode), 1e-300)) if self.is_linear else offset + self.mode

    def log_prior(self, position: Floats) -> Floats:
        """The density of the position."""
        space = self.space
        value = np.exp(position) if space.is_log[self.index] else position
        density: Floats = space.unknowns[self.index].belief.log_density(value)
        return density + position if space.needs_jacobian[self.index] else density

    def tilted(self, precision: float, pull: float, near: tuple[float, float]) -> _Marginal:
        """The prior times exp(pull x - precision x^2 / 2). The grid is also fine `near` a given mean and sd."""
        ends = self.space.lower[self.index], self.space.upper[self.index]
        edges = np.unique(np.append(self.prior_edges, self.position(near[0] + near[1] * _SCORES)).clip(*ends))
        if len(edges) < 2:
            return _Marginal(np.repeat(edges, 2), np.ones(1), float(self.offset(edges)[0]), near[1] ** 2)
        middles = (edges[1:] + edges[:-1]) / 2
        x = self.offset(middles)
        with np.errstate(all="ignore"):
            logs = self.log_prior(middles) + x * (pull - precision * x / 2) + np.log(np.diff(edges))
        masses = np.exp(np.nan_to_num(logs - logs[np.isfinite(logs)].max(), nan=-np.inf, posinf=-np.inf))
        masses /= masses.sum()
        mean = float(masses @ x)
        within_cells = np.diff(self.offset(edges)) ** 2 / 12
        return _Marginal(edges, masses, mean, max(float(masses @ ((x - mean) ** 2 + within_cells)), 1e-300))


def approximate(
    posterior: Posterior, mode: Floats, local: LocalQuadratic, count: int, random: np.random.Generator
) -> Approximation:
    space = posterior.space
    slope = _pull(posterior, mode, local)
    is_linear = _linear_offsets(posterior, mode, local, slope)
    information, pull = _likelihood(posterior, mode, local, slope, is_linear)
    axes = [_Axis(space, k, float(mode[k]), bool(is_linear[k]), _prior_edges(space, k)) for k in range(len(mode))]
    # Each prior stands in the joint normal as a site: a precision, and a pull on the mean.
    sites = np.zeros((2, len(mode)))
    priors = {}
    for k, axis in enumerate(axes):
        if len(axis.prior_edges):
            priors[k] = prior = axis.tilted(0, 0, (0, 0))
            sites[:, k] = 1 / prior.variance, prior.mean / prior.variance
    least = 1e-3 * sites[0]

    for _ in range(_MOST_ROUNDS):
        spread = inverse(information + np.diag(sites[0]))
        means = spread @ (pull + sites[1])
        variances = spread.diagonal()
        cavities = np.array([np.maximum(1 / variances - sites[0], 0), means / variances - sites[1]])
        marginals = [
            axis.tilted(precision, push, (mean, variance**0.5))
            for axis, (precision, push), mean, variance in zip(axes, cavities.T, means, variances, strict=True)
        ]
        new_means, new_variances = np.array([(one.mean, one.variance) for one in marginals]).T
        precisions = np.maximum(1 / new_variances - cavities[0], least)
        matched = np.array([precisions, new_means * (precisions + cavities[0]) - cavities[1]])
        mismatch = np.abs(new_means - means) / variances**0.5 + np.abs((precisions + cavities[0]) * variances - 1)
        if mismatch.max() < 0.01:
            break
        sites += _DAMPING * (matched - sites)

    is_weak = information.diagonal() * variances < 1
    draws = _draws(axes, marginals, is_weak, sites, means, spread, count, random)
    lower, median, upper = np.transpose([one.quantiles(_LEVELS) for one in marginals])
    # The mode of a prior that the data leave as it is can be a poor summary of it, as 0 is of an exponential.
    is_prior = np.array([k in priors and variances[k] > 0.8 * priors[k].variance for k in range(len(mode))])
    is_flat = np.array([one.belief.prior is None for one in space.unknowns])
    estimate = np.where(is_weak & is_prior & (is_flat | (mode < lower) | (mode > upper)), median, mode)
    offsets = np.column_stack([axis.offset(draws[:, k]) for k, axis in enumerate(axes)])
    return Approximation(estimate, lower, upper, draws, offsets / np.where(is_linear, np.exp(mode * is_linear), 1))


def _linear_offsets(posterior: Posterior, mode: Floats, local: LocalQuadratic, slope: Floats) -> Booleans:
    """Of the unknowns that are searched by their logs, those in whose plain values the likelihood is nearer normal."""
    space = posterior.space
    may_be = space.is_log & ~space.is_scale
    # Data that cannot tell a value from zero say nothing of its log, but may still rule out large values.
    is_linear = may_be & (local.information.diagonal() < 1)
    spread = covariance(posterior, local)
    errors = np.sqrt(spread.diagonal())
    for k in np.flatnonzero(may_be & ~is_linear & (errors > _SAME_EITHER_WAY) & (errors < 0.9 / _PROBE)):
        # Along its ridge, to either side. Under the better choice the likelihood falls as a normal curve would.
        steps = np.array([[-_PROBE], [_PROBE]]) * spread[k] / errors[k] * ~space.is_scale
        if (np.abs(steps[:, is_linear]) >= 1).any():
            continue
        trials = [is_linear, is_linear | (np.arange(len(mode)) == k)]
        positions = np.vstack([mode + np.where(one, np.log1p(steps * one), steps) for one in trials])
        if (positions == space.clipped(positions)).all():
            costs = posterior.costs(positions) + space.log_prior(positions)
            rises = costs.reshape(2, 2) - local.cost - space.log_prior(mode[None])
            normal = -steps @ slope + (steps @ local.information * steps).sum(axis=1) / 2
            misfits = np.abs(rises - normal).sum(axis=1)
            is_linear = trials[int(misfits[1] < misfits[0])]
    return np.asarray(is_linear)


def _pull(posterior: Posterior, mode: Floats, local: LocalQuadratic) -> Floats:
    """The gradient of the log likelihood."""
    space = posterior.space
    prior_gradient, _ = space.prior_derivatives(mode)
    # At a free optimum the likelihood's slope balances the prior's. Anything more is a kink, or the solver's error.
    pull = -prior_gradient - np.where(informed(space, local) & ~on_bound(space, mode), 0, local.gradient)
    return np.where(local.information.diagonal() > 0, pull, 0)


def _likelihood(
    posterior: Posterior, mode: Floats, local: LocalQuadratic, slope: Floats, is_linear: Booleans
) -> tuple[Floats, Floats]:
    """The information and the gradient of the log likelihood, by offset."""
    space = posterior.space
    scale = np.where(is_linear, np.exp(-mode * is_linear), 1)
    pull = slope * scale
    information = local.information * scale * scale[:, None]
    inflation = noise_inflation(posterior, local)
    is_improper = np.array([not one.belief.is_proper for one in space.unknowns])
    vague = np.where(is_improper, vague_precision(space), 0)
    return information / inflation + np.diag(vague), pull / inflation


def _prior_edges(space: ParameterSpace, index: int) -> Floats:
    """Positions that part the prior into slices of little mass. None for an improper one."""
    unknown = space.unknowns[index]
    if not unknown.belief.is_proper:
        return np.zeros(0)
    if unknown.is_scale and not unknown.belief.prior:
        return np.linspace(space.lower[index], space.upper[index], len(_PRIOR_SHARES))
    values = unknown.belief.quantile(_PRIOR_SHARES)
    return np.log(np.maximum(values, 1e-100)) if unknown.is_log else values


def _draws(
    axes: list[_Axis],
    marginals: list[_Marginal],
    is_weak: Booleans,
    sites: Floats,
    means: Floats,
    spread: Floats,
    count: int,
    random: np.random.Generator,
) -> Floats:
    """From the joint normal, resampled by how far each prior differs from its site. That keeps them on any ridge.

    An unknown on which the data are weak lies on no ridge, and takes its own marginal exactly.
    """
    space = axes[0].space
    scores = correlated_normals(spread, _CANDIDATES_A_DRAW * count, random)
    offsets = means + np.sqrt(spread.diagonal()) * scores
    positions = np.column_stack([axis.position(offsets[:, k]) for k, axis in enumerate(axes)])
    log_weights = np.zeros(len(positions))
    for k, axis in enumerate(axes):
        if is_weak[k]:
            positions[:, k] = marginals[k].quantiles(ndtr(scores[:, k]))
            continue
        inside = positions[:, k].clip(space.lower[k], space.upper[k])
        site = offsets[:, k] * (sites[1, k] - sites[0, k] * offsets[:, k] / 2)
        log_weights += axis.log_prior(inside) - (inside if axis.is_linear else 0) - site
        log_weights[inside != positions[:, k]] = -np.inf
    # The largest weights after Gumbel noise are a weighted sample without repeats.
    chosen = np.argsort(-(log_weights + random.gumbel(size=len(positions))), kind="stable")[:count]
    return space.clipped(positions[np.sort(chosen)])
