"""One estimate of the likelihood from several filters, and what to say when they cannot be trusted."""

import datetime

import numpy as np
from scipy.special import logsumexp

from seirkit._arrays import Floats
from seirkit._errors import failed_run, in_context
from seirkit._model.language.fields import day_in_words
from seirkit._notes import Note, counted
from seirkit._particles.filter import Filtered
from seirkit._particles.problem import ParticleProblem
from seirkit._spelling import option

_FEW_PARTICLES = 3.0
_LARGE_SD = 2.0  # Among filters. Beyond it, their mean is mostly one filter's, and tends to be too low.


def log_mean(log_likelihoods: Floats) -> Floats:
    """Of the likelihoods along the last axis, since it is they that are unbiased, and not their logs."""
    with np.errstate(divide="ignore"):
        return np.asarray(logsumexp(log_likelihoods, axis=-1) - np.log(log_likelihoods.shape[-1]))


def standard_error(log_likelihoods: Floats) -> float | None:
    """Of their `log_mean`, by the jackknife. It takes two filters that have not collapsed."""
    count = len(log_likelihoods)
    if np.isfinite(log_likelihoods).sum() < 2:
        return None
    before, after = (np.logaddexp.accumulate(one) for one in (log_likelihoods, log_likelihoods[::-1]))
    without_each = np.logaddexp(np.append(-np.inf, before[:-1]), np.append(after[-2::-1], -np.inf))
    return float(np.sqrt((count - 1) * without_each.var()))


def _value_in_words(problem: ParticleProblem, index: int, start: datetime.date | None) -> str:
    number = int(np.searchsorted(problem.firsts, index, side="right")) - 1
    target = problem.targets[number]
    value = target.values[index - problem.firsts[number]]
    return f"{value:,.10g} for {target.label} on {day_in_words(problem.days[index], start)}"


def _ways_out(particles: int) -> str:
    return (
        f"Check that value and the model's own; use more particles, like {option('particles', 10 * particles)}; "
        "or allow for more chance, with a wider noise in the reports, gamma noise on a flow, or a few imported cases."
    )


def check_survival(problem: ParticleProblem, filtered: Filtered, particles: int, start: datetime.date | None) -> None:
    """At least one filter must have come through."""
    if np.isfinite(filtered.log_likelihoods).any():
        return
    days = np.where(np.isinf(filtered.pointwise), problem.days, np.inf)
    index = int(days[days.min(axis=1).argmax()].argmin())
    what = _value_in_words(problem, index, start)
    if filtered.failure:
        raise in_context(f"The particle filter collapsed at {what}, and some runs failed.", filtered.failure)
    raise failed_run(
        problem.definition.origin,
        f"the particle filter collapsed, since none of its {particles:,} particles could give {what}",
        _ways_out(particles),
    )


def filter_notes(
    problem: ParticleProblem, filtered: Filtered, particles: int, start: datetime.date | None
) -> list[Note]:
    totals = filtered.log_likelihoods
    sound = totals[np.isfinite(totals)]
    effective = np.median(filtered.effective, axis=0)
    notes = []
    if (few := effective < min(_FEW_PARTICLES, particles / 10)).any() or len(sound) < len(totals):
        worst = int(np.argmin(effective if few.any() else filtered.effective.min(axis=0)))
        others = f", and at {counted(int(few.sum()) - 1, 'other value')}" if few.sum() > 1 else ""
        lost = f"{len(totals) - len(sound)} of {len(totals)} filters collapsed. " if len(sound) < len(totals) else ""
        text = (
            f"{lost}The filter nearly collapsed at {_value_in_words(problem, worst, start)}, where its {particles:,} "
            f"particles were worth {effective[worst]:.1f}{others}. So the log-likelihood may be too low. "
        )
        notes.append(Note(text + _ways_out(particles), is_caution=True))
    elif len(sound) > 1 and sound.std(ddof=1) > _LARGE_SD:
        text = (
            f"The filters' log-likelihoods have an sd of {sound.std(ddof=1):.1f}, so the estimate tends to be too low, "
            f"by more than its standard error. Use more particles, like {option('particles', 10 * particles)}."
        )
        notes.append(Note(text, is_caution=True))
    if filtered.failure:
        notes.append(Note(f"Some particles' runs failed, and were given no weight. One: {filtered.failure}", True))
    return notes
