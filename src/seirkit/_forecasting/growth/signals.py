"""Correct an outlook by other signals, as far as they would have corrected the earlier ones.

The growth model's past errors are regressed on what each signal then showed, and again on what a constant signal would
have. The difference is used only if it also lessens the errors of the weeks that it was not fitted to, so a signal that
is noise is left out.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Booleans, Floats
from seirkit._forecasting.growth.outlook import Outlook
from seirkit._forecasting.growth.pooling import Pool
from seirkit._forecasting.growth.predictors import KNOTS, Predictors, compute_predictors
from seirkit._forecasting.growth.steps import Steps, known_mean
from seirkit._notes import Note

_PAST_STEPS = 104
_FITTED_KNOTS = 4  # The later ones keep the last of these's correction, which fades.
_FADING_STEPS = 8.0
_BLOCK_STEPS = 5
_FEWEST_BLOCKS = 3
_LARGEST_ERROR = 3.0
_RIDGE = 0.02
# A gain is used in part from this many standard errors, and in full from the second.
_SURE = (1.5, 2.5)
_FLOOR_SHARE = 0.05


class _Record(NamedTuple):
    """Of the earlier outlooks. The arrays are by origin, place and knot; the origins run back from the present."""

    errors: Floats  # In standard deviations, or NaN.
    sds: Floats
    weights: Floats  # By origin and place.


def with_signals(
    outlook: Outlook, signals: Mapping[str, Floats], informs: Booleans, winter: float | None
) -> tuple[Outlook, list[Note]]:
    """Each signal has a row a place, and a column for each of the panel's periods and for a few after them."""
    steps = outlook.steps
    record = _record(outlook, informs, winter)
    errors = record.errors
    correction = np.zeros(errors.shape[1:])
    gain = 0.0
    notes = []
    for name, values in signals.items():
        signal = _by_step(values, steps)
        clues, blank_clues = (_clues(steps, one, informs)[: len(errors)] for one in (signal, 0 * signal + 1))
        fit = _fit(clues, blank_clues, record._replace(errors=errors))
        notes.append(_note(name, fit, clues[0].any()))
        if fit and fit.trust:
            fitted = fit.trust * fit.corrections / record.sds
            errors = errors - fitted
            correction += (fitted[0] * record.sds[0]).clip(-1, 1)
            gain += fit.trust * fit.gain * (1 - gain) * clues[0].any(axis=1)

    fading = np.exp(-np.maximum(KNOTS - _FITTED_KNOTS, 0) / _FADING_STEPS)
    by_knot = np.pad(correction, ((0, 0), (1, 0)))[:, np.minimum(KNOTS, _FITTED_KNOTS)] * fading
    narrowing = np.sqrt(1 - np.reshape(gain, (-1, 1)) * fading)[..., None]
    outputs = outlook.outputs
    outputs = outputs._replace(change=outputs.change + by_knot, spread=outputs.spread * narrowing)
    return replace(outlook, outputs=outputs), notes


def _record(outlook: Outlook, informs: Booleans, winter: float | None) -> _Record:
    steps = outlook.steps
    length = steps.rates.shape[1]
    later = np.pad(steps.rates, ((0, 0), (0, _FITTED_KNOTS)), constant_values=np.nan)
    knots = slice(1, _FITTED_KNOTS + 1)
    usual = np.nan_to_num(known_mean(steps.rates)) + 1

    def scored(predictors: Predictors, back: int) -> tuple[Floats, Floats, Floats]:
        outputs = outlook.model.outputs(predictors)
        logs = np.log(later[:, length - back :][:, :_FITTED_KNOTS] + predictors.floor[:, None])
        counting = 0 if steps.are_ratios else np.exp(-predictors.now)[:, None]
        sds = np.sqrt(outputs.sds[:, knots] ** 2 + counting)
        errors = (logs - predictors.now[:, None] - outputs.change[:, knots]) / sds
        is_known = np.isfinite(later[:, length - back - 1])
        weights = np.sqrt(np.minimum(np.exp(predictors.now) / usual, 4)) * (informs & is_known)
        return errors.clip(-_LARGEST_ERROR, _LARGEST_ERROR), sds, weights

    rows = [scored(outlook.predictors, 0)]
    for back in range(1, min(_PAST_STEPS, length - 2)):
        then = None if winter is None else winter - back / steps.per_year
        rows.append(scored(compute_predictors(steps.earlier(back), informs, then), back))
    return _Record(*map(np.array, zip(*rows, strict=True)))


def _by_step(values: Floats, steps: Steps) -> Floats:
    """On the same steps as the counts, and one more."""
    wanted = (steps.rates.shape[1] + 1) * steps.periods
    end = steps.end + steps.periods
    values = np.pad(values, ((0, 0), (wanted, steps.periods)), constant_values=np.nan)[:, end : end + wanted]
    by_step = values.reshape(len(values), -1, steps.periods)
    return np.where(2 * np.isfinite(by_step).sum(axis=2) > steps.periods, known_mean(by_step), np.nan)


def _clues(steps: Steps, signal: Floats, informs: Booleans) -> Floats:
    """By origin, back from the present; then by place and clue. Each is zero where the signal says nothing new."""
    length = steps.rates.shape[1]
    usual = np.nan_to_num(known_mean(signal))[:, None]
    logs = np.log(signal / np.where(usual > 0, usual, np.nan) + _FLOOR_SHARE)
    own_usual = np.nan_to_num(known_mean(steps.rates))[:, None]
    own = np.log(steps.rates + _FLOOR_SHARE * own_usual + 1)
    # A signal that now lags the counts, or leads them, is used as it would have been at that lag.
    latest = np.isfinite(logs).mean(axis=0)
    is_current = latest >= latest[-6:].max() / 2
    lag = min(int(is_current[::-1].argmax()) - 1, 2)

    def back(values: Floats, steps_back: int) -> Floats:
        return np.pad(values, ((0, 0), (steps_back, 0)), constant_values=np.nan)[:, :length]

    gaps = back(logs[:, :length] - own, max(lag, 0))
    clues = [gaps - back(gaps, 1), gaps - back(gaps, 2)]
    clues.append(gaps - known_mean(np.stack([back(gaps, k) for k in range(1, 9)], axis=2)))
    clues.append(back(np.diff(logs, axis=1, prepend=np.nan), max(lag, 0)))
    if lag < 0:
        clues.append(np.diff(logs, axis=1))
    stacked = np.stack(clues, axis=2).clip(-1, 1)
    stacked[np.isnan(gaps)] = np.nan
    if len(steps) > 1:
        stacked = np.concatenate([stacked, Pool(informs.astype(float)).others(stacked)], axis=2)
    return np.asarray(np.nan_to_num(stacked).swapaxes(0, 1)[::-1])


class _Fit(NamedTuple):
    corrections: Floats  # By origin, place and knot.
    gain: float  # The share of the squared errors that it took away, in the steps that it was not fitted to.
    trust: float


def _fit(clues: Floats, blank_clues: Floats, record: _Record) -> _Fit | None:
    """None if the signal and the counts overlap too little."""
    weights = (record.weights * clues.any(axis=2))[..., None] * np.isfinite(record.errors)
    blocks = np.arange(len(clues)) // _BLOCK_STEPS
    squares = np.bincount(blocks, (weights * np.nan_to_num(record.errors) ** 2).sum(axis=(1, 2)))
    is_scored = squares > 0
    if is_scored.sum() < _FEWEST_BLOCKS:
        return None
    with_signal, held_out = _regression(np.concatenate([blank_clues, clues - blank_clues], axis=2), weights, record)
    without, held_out_without = _regression(blank_clues, weights, record)
    errors = np.nan_to_num(record.errors)
    # The signal must help both the growth model as it is, and one that is corrected by the counts alone.
    left = errors - (held_out - held_out_without) / record.sds
    pairs = [(errors, left), (errors - held_out_without / record.sds, errors - held_out / record.sds)]
    gains = np.array([np.bincount(blocks, (weights * (old**2 - new**2)).sum(axis=(1, 2))) for old, new in pairs])
    shares = gains[:, is_scored] / (squares[is_scored] + squares[is_scored].mean())
    sureness = (shares.mean(axis=1) / (shares.std(axis=1, ddof=1) + 1e-9)).min() * np.sqrt(is_scored.sum())
    gain = float(gains.sum(axis=1).min() / squares.sum())
    return _Fit(with_signal - without, gain, float(np.interp(sureness, _SURE, (0, 1))) if gain > 0 else 0.0)


def _regression(clues: Floats, weights: Floats, record: _Record) -> tuple[Floats, Floats]:
    """The errors that a ridge regression expects: when fitted to all origins, and to all but the origin's own block."""
    firsts = np.arange(0, len(clues), _BLOCK_STEPS)
    weighted = (weights / record.sds**2).swapaxes(1, 2)[:, :, None] * clues.swapaxes(1, 2)[:, None]
    # By block, knot and clue.
    grams = np.add.reduceat(weighted @ clues[:, None], firsts)
    moments = np.add.reduceat(np.einsum("okip,opk->oki", weighted, np.nan_to_num(record.errors) * record.sds), firsts)

    def solved(gram: Floats, moment: Floats) -> Floats:
        ridge = (_RIDGE * np.einsum("...ii->...", gram)[..., None, None] / clues.shape[2] + 2) * np.eye(clues.shape[2])
        return np.asarray(np.linalg.solve(gram + ridge, moment[..., None])[..., 0])

    held_out = solved(grams.sum(axis=0) - grams, moments.sum(axis=0) - moments)[np.arange(len(clues)) // _BLOCK_STEPS]
    return clues @ solved(grams.sum(axis=0), moments.sum(axis=0)).T, clues @ held_out.swapaxes(1, 2)


def _note(name: str, fit: _Fit | None, is_current: bool) -> Note:
    if not is_current:
        return Note(f"The signal {name} was not used: it has no recent values beside the data's.", is_caution=True)
    if fit is None:
        return Note(f"The signal {name} was not used: it overlaps the data too little to test it.", is_caution=True)
    if not fit.trust:
        return Note(f"The signal {name} was not used: it would not clearly have improved the earlier forecasts.")
    share = "" if fit.trust == 1 else ", in part"
    lessened = max(1 - (1 - fit.gain) ** 0.5, 0.01)
    return Note(f"The signal {name} was used{share}: it would have made earlier errors about {lessened:.0%} smaller.")
