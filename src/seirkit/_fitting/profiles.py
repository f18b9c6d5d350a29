"""Profile likelihoods: the highest log-likelihood that can be had with one unknown held at each of some values."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

from seirkit._arrays import Floats
from seirkit._errors import bad_input, nearest, quoted
from seirkit._fitting.laplace import covariance
from seirkit._fitting.levenberg_marquardt import Optimum, descend
from seirkit._fitting.likelihood import pointwise
from seirkit._fitting.parameter_space import ParameterSpace
from seirkit._fitting.posterior import Posterior
from seirkit._fitting.saved_fit import Profile
from seirkit._model.language.definition import plain_name
from seirkit._model.priors import check_independent, priors_of
from seirkit._notes import Note
from seirkit._progress import Progress

DROP = 1.920729410347062  # Half the 95% point of chi-squared, with one degree of freedom.
FAR_ENOUGH = 3.5  # A profile goes on until it has dropped by this much.
CURVE_POINTS = 201
_MOST_POINTS_EACH_WAY = 24
_RISE_A_STEP = 0.35  # In the root of twice the drop, which is the distance in standard errors.
_HIGHER = 0.5


def profiled_indices(posterior: Posterior, names: Sequence[str]) -> list[int]:
    """A plain name stands for all its regions and labels."""
    if names:
        hint = "Use the intervals of 'mcmc' or 'pmcmc'."
        check_independent(posterior.definition, priors_of(posterior.definition), "a profile likelihood", hint)
    known = posterior.space.names
    for name in names:
        if name not in {*known, *map(plain_name, known)}:
            raise bad_input("profile", f"{quoted(name)} is not among the values that are fitted", nearest(name, known))
    return [k for k, name in enumerate(known) if name in names or plain_name(name) in names]


def exact_profiles(posterior: Posterior, start: Floats, indices: Sequence[int]) -> list[Profile]:
    """The priors are left out, and the bounds are kept."""
    progress = Progress()
    flat = posterior.with_space(posterior.space.without_priors())
    peak = descend(flat, start, progress, "Profiling: looking for the peak.") if indices else None
    return [_profile(flat, peak, k, progress) for k in indices] if peak else []


def _profile(flat: Posterior, peak: Optimum, index: int, progress: Progress) -> Profile:
    space = flat.space
    positions = np.array([*_outwards(flat, peak, index, -1, progress)[::-1], peak.position])
    positions = np.array([*positions, *_outwards(flat, peak, index, 1, progress)])
    heights = pointwise(flat, positions).sum(axis=1)
    held = positions[:, index]
    if len(held) < 3:
        return profile_of(space, index, held, heights, held, heights, DROP)
    # The signed root of the drop is nearly straight, so it is the thing to interpolate.
    roots = np.sign(held - held[heights.argmax()]) * np.sqrt(heights.max() - heights)
    fine = np.union1d(np.linspace(held[0], held[-1], CURVE_POINTS), held)
    return profile_of(
        space, index, held, heights, fine, heights.max() - PchipInterpolator(held, roots)(fine) ** 2, DROP
    )


def _outwards(flat: Posterior, peak: Optimum, index: int, sign: int, progress: Progress) -> list[Floats]:
    """Each point starts from the line through the two before it, or from the last if that is better."""
    space = flat.space
    spread = covariance(flat, peak.local)
    ridge = spread[index] / spread[index, index]
    step = min(_RISE_A_STEP * np.sqrt(spread[index, index]), 0.2 * space.reach[index])
    here, distance = peak.position, 0.0
    found = []
    for _ in range(_MOST_POINTS_EACH_WAY):
        guess = space.clipped(here + sign * step * ridge)
        if guess[index] == here[index] or distance**2 / 2 > FAR_ENOUGH:
            break
        is_held = np.arange(len(here)) == index
        guesses = np.array([guess, np.where(is_held, guess, here)])
        held = flat.with_space(space.holding(is_held, guess))
        best = descend(held, guesses[held.costs(guesses).argmin()], progress, f"Profiling {space.names[index]}.")
        reached = np.sqrt(2 * max(best.local.cost - peak.local.cost, 0)) if best else np.inf
        if best is None or reached - distance > 3 * _RISE_A_STEP:
            step /= 3
            continue
        step *= np.clip(_RISE_A_STEP / max(reached - distance, 1e-9), 0.5, 2)
        ridge = (best.position - here) / (best.position - here)[index]
        here, distance = best.position, reached
        found.append(here)
    return found


def profile_of(
    space: ParameterSpace, index: int, held: Floats, heights: Floats, fine: Floats, curve: Floats, drop: float
) -> Profile:
    """`held` and `fine` are positions, in order. The interval spans all that is within `drop` of the top."""

    def values(positions: Floats) -> list[float]:
        return (np.exp(positions) if space.is_log[index] else positions).tolist()  # type: ignore[no-any-return]

    cutoff = float(curve.max() - drop)
    inside = np.flatnonzero(curve >= cutoff)

    def crossing(inner: int, outer: int) -> float | None:
        if not 0 <= outer < len(fine):
            return None
        return values(np.interp([cutoff], curve[[outer, inner]], fine[[outer, inner]]))[0]

    lower, upper = crossing(inside[0], inside[0] - 1), crossing(inside[-1], inside[-1] + 1)
    points = values(held), heights.tolist(), values(fine), curve.tolist()
    return Profile(space.names[index], *points, cutoff, lower, upper)


def profile_notes(profiles: Sequence[Profile], fitted: float, error: float) -> list[Note]:
    """For a fit that was meant to find the highest likelihood."""
    return [
        Note(
            f"The profile of {one.name} reaches a log-likelihood of {max(one.curve):,.1f}, above the fit's "
            f"{fitted:,.1f}, so the fit is not the best. Start it from {one.name} = {one.peak:.4g}.",
            is_caution=True,
        )
        for one in sorted(profiles, key=lambda one: -max(one.curve))[:1]
        if max(one.curve) > fitted + _HIGHER + 3 * error
    ]
