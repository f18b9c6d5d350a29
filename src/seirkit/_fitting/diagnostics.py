"""Warn of fits that finished, but should not be taken at their word."""

import math

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._errors import listed
from seirkit._fitting.estimate import Estimates
from seirkit._fitting.laplace import informed, on_bound, residual_variance, unidentifiable
from seirkit._model.equations import held_still
from seirkit._model.language.definition import plain_name
from seirkit._notes import Note, counted, joined
from seirkit._observation.distributions import Lognormal, Normal, Poisson
from seirkit._spelling import option

# In units of the log posterior, within which two fits are the same, and are about as good.
_SAME = 0.05
_AS_GOOD = 2.0


def fit_notes(estimates: Estimates) -> list[Note]:
    cautions = [
        *sampling_cautions(estimates),
        *_of_search(estimates),
        *parameter_cautions(estimates),
        *_of_residuals(estimates),
    ]
    notes = [Note(text, is_caution=True) for text in cautions]
    if estimates.posterior.pooling and not estimates.chains:
        notes.append(
            Note("With priors that depend on other values, these intervals are rough. Use the method 'mcmc'.", True)
        )
    notes += held_still(estimates.posterior.definition, "a fit")
    if estimates.posterior.trajectories.used_differences:
        notes.append(
            Note(
                "Where the model had regions, was very large or stiff, ran dry or crossed a threshold, "
                "gradients were finite differences."
            )
        )
    return notes


def starts_that_agree(estimates: Estimates) -> int:
    return int((_shortfalls(estimates) < _SAME).sum())


def _shortfalls(estimates: Estimates) -> Floats:
    costs = np.array([optimum.local.cost for optimum in estimates.optima])
    return np.asarray(
        (costs - costs[0]) / max(residual_variance(estimates.posterior, estimates.optima[0].local), 1e-12)
    )


def sampling_cautions(estimates: Estimates) -> list[str]:
    chains = estimates.chains
    names = estimates.posterior.space.names
    if chains is None or chains.has_converged:
        return []
    faults = []
    if chains.r_hat.max() > 1.05:
        faults.append(
            f"R-hat is {chains.r_hat.max():.3f} for {names[chains.r_hat.argmax()]}, and should be at most 1.05."
        )
    if chains.effective.min() < 400:
        faults.append(
            f"{names[chains.effective.argmin()]} has {int(chains.effective.min())} effective samples, and needs 400."
        )
    advice = f"Fix a parameter, narrow the priors, or give 'fit' more {option('steps')}."
    return [f"The sampler has not converged, so do not rely on these intervals. {' '.join(faults)} {advice}"]


def _of_search(estimates: Estimates) -> list[str]:
    texts = []
    space = estimates.posterior.space
    shortfalls = _shortfalls(estimates)
    if estimates.chains is None and not estimates.optima[0].has_converged:
        texts.append(
            "The search had not converged when it stopped, so there may be a better fit. Fix what the data "
            "cannot settle."
        )
    elif len(shortfalls) > 2 and shortfalls[1] > _AS_GOOD:
        texts.append(f"Only one start found this fit, so there may be a better one. Raise {option('starts')}.")
    for optimum, shortfall in zip(estimates.optima[1:], shortfalls[1:], strict=True):
        if shortfall < _AS_GOOD and len(apart := _outside(estimates, optimum.position, 0.25 * shortfall)):
            values = joined([f"{space.names[k]} = {space.point(optimum.position)[k]:.4g}" for k in apart])
            return [*texts, f"Another fit is about as good, outside these intervals, with {values}."]
    return texts


def _outside(estimates: Estimates, position: Floats, margin: float) -> Integers:
    """The unknowns that the data speak of, and that lie outside their intervals by this share of the width."""
    space = estimates.posterior.space
    best = estimates.optima[0]
    lower, upper, value, mode = map(space.point, (estimates.lower, estimates.upper, position, best.position))
    slack = (margin + 0.01) * (upper - lower)
    is_outside = (value < np.minimum(lower, mode) - slack) | (value > np.maximum(upper, mode) + slack)
    is_seen = np.any([informed(space, one.local) for one in estimates.optima], axis=0)
    return np.flatnonzero(is_outside & is_seen & ~space.is_scale)


def parameter_cautions(estimates: Estimates) -> list[str]:
    space = estimates.posterior.space
    position, local, _ = estimates.optima[0]
    uninformed, entangled = unidentifiable(estimates.posterior, position, local)
    texts = []
    bounded = [
        f"{space.names[k]} is on its bound, {space.point(position)[k]:.6g}"
        for k in np.flatnonzero(on_bound(space, position) & (local.information.diagonal() > 0))
    ]
    if bounded:
        texts.append(f"In the best fit, {'; '.join(bounded)}. A bound is no estimate: widen it, or doubt the model.")
    # The members of a pool are meant to lean on their prior.
    own = [one.name for one in space.unknowns if not one.belief.pooled]
    uninformed = [name for name in uninformed if name in own]
    if len(local.residuals) <= len(own):
        texts.append(
            f"{counted(len(local.residuals), 'value')} cannot settle {counted(len(own), 'unknown')}. Give "
            "more data, or fix some."
        )
    if uninformed:
        texts.append(
            f"The data say little about {''.join(_named_once(uninformed))}, so the priors or bounds set the result."
        )
    return [*texts, _entangled_in_words(entangled)] if entangled else texts


def _named_once(names: list[str]) -> tuple[str, str]:
    """Values that are alike in several regions or strata, by their plain names; and where, like " (for A and B)"."""
    labels = dict.fromkeys(name.removeprefix(plain_name(name)).strip("@[]") for name in names)
    plain = list(dict.fromkeys(map(plain_name, names)))
    if len(plain) + 2 > len(names):
        return joined(names, 12), ""
    return joined(plain, 12), f" (for {listed(filter(None, labels), 6)})"


def _entangled_in_words(groups: list[list[str]]) -> str:
    """Once for all, since values often trade off in the same way in each region or stratum."""
    kinds: dict[frozenset[str], list[str]] = {}
    for group in groups:
        kinds.setdefault(frozenset(map(plain_name, group)), []).extend(group)
    phrases = ["{} apart{}".format(*_named_once(names)) for names in kinds.values()]
    return (
        f"The data cannot tell {', nor '.join(phrases)}: a change in one is made up for by another. Fix one of them, "
        "or give it a narrow prior."
    )


def _of_residuals(estimates: Estimates) -> list[str]:
    posterior = estimates.posterior
    best = estimates.optima[0]
    texts = []
    for target, residuals, (model, mean) in zip(
        posterior.targets, estimates.residuals, posterior.predictions(best.position[None]), strict=True
    ):
        # Rounding, and the solver's own error, also run in streaks.
        if np.abs(target.values - mean[0]).max() <= max(
            1e-3 * np.abs(target.values).max(), not isinstance(model.noise, Normal | Lognormal)
        ):
            continue
        count = len(residuals)
        squares = float(residuals @ residuals)
        excess = squares / max(1, count - len(posterior.trajectories.names))
        if isinstance(model.noise, Poisson) and excess > max(2, 1 + 5 * math.sqrt(2 / count)):
            texts.append(
                f"{target.label} scatters {math.sqrt(excess):.1f} times as much as Poisson noise would, so the "
                'intervals are too narrow. Use noise = "negbin".'
            )
        elif count >= 10 and residuals[1:] @ residuals[:-1] / squares > max(0.5, 2.5 / math.sqrt(count)):
            why = "as the errors of a running total do" if target.is_total.all() else "so the model misses something"
            texts.append(f"The errors of {target.label} run in streaks, {why}. The intervals are too narrow.")
    return texts if len(texts) <= 4 else [*texts[:3], f"{len(texts) - 3} more series have such errors."]
