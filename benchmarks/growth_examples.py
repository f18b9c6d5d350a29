"""The rows that the growth model is trained on: each round as it was, with its places alone, and with less to go by."""

import zlib
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from growth_rounds import Round
from growth_sets import TrainingSet, training_sets
from held_out import COUNTRIES, SMALL, season_of
from outbreak_works import scored_first_waves

from seirkit._forecasting.growth.predictors import KNOTS, compute_predictors, years_past_midwinter
from seirkit._forecasting.growth.steps import DAYS_A_YEAR, KEPT_DAYS, Steps, known_mean
from seirkit._forecasting.inputs import stream_of

DAYS = np.array([1, 2, 4, 7, 11])  # The single days ahead that are scored.
TOGETHER, ALONE, WORSE = range(3)
_REACH_DAYS = 35  # A season's last forecasts are scored this far into the next.
_FORM_SHARES = (0.4, 0.25, 0.35)


class Examples(NamedTuple):
    """Each array has a row an example. The later counts are in cases a step: at the knots from 1, then on DAYS."""

    values: np.ndarray
    suggestions: np.ndarray
    now: np.ndarray
    floor: np.ndarray
    later: np.ndarray
    exposures: np.ndarray  # The steps that each later count covers. They are infinite for ratios.
    weights: np.ndarray
    places: np.ndarray
    origins: np.ndarray  # Ordinals.
    step_days: np.ndarray
    are_daily: np.ndarray
    forms: np.ndarray
    sets: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable["Examples"]) -> "Examples":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, rows: np.ndarray) -> "Examples":
        return Examples(*(column[rows] for column in self))

    @property
    def later_days(self) -> np.ndarray:
        """The ordinal on which each later count ends."""
        ahead = np.hstack([self.step_days[:, None] * KNOTS[1:], np.tile(DAYS, (len(self.now), 1))])
        return self.origins[:, None] + ahead


def examples_of(name: str, number: int, data: TrainingSet, rounds: Iterable[Round]) -> Examples:
    random = np.random.default_rng(zlib.crc32(name.encode()))
    parts = []
    for one in rounds:
        for form in (TOGETHER, ALONE, WORSE):
            steps, informs = (one.steps, one.informs & (form == TOGETHER)) if form != WORSE else _worse(one, random)
            is_stated = data.is_northern and form != TOGETHER and random.random() < 0.4
            winter = years_past_midwinter(one.origin, "north" if is_stated else None)
            parts.append(_examples(one, steps, informs, winter, form, number))
    examples = Examples.joined(parts)
    examples = examples.where(np.isfinite(examples.later).any(axis=1) & (examples.weights > 0))
    return examples._replace(weights=examples.weights * data.share / examples.weights.sum())


def without(examples: Examples, fold: str | None) -> Examples:
    """No example begins in that season, and no count of it is a target."""
    if fold is None:
        return examples
    if fold == COUNTRIES:
        return examples.where(~np.isin(examples.places, list(map(stream_of, scored_first_waves()))))
    if fold == SMALL:
        return examples.where(np.array([data.fold != SMALL for data in training_sets().values()])[examples.sets])

    def is_within(days: np.ndarray) -> np.ndarray:
        return (season_of(days) == int(fold[:4])) | (season_of(days - _REACH_DAYS) == int(fold[:4]))

    examples = examples.where(~is_within(examples.origins))
    return examples._replace(later=np.where(is_within(examples.later_days), np.float32(np.nan), examples.later))


def _examples(one: Round, steps: Steps, informs: np.ndarray, winter: float | None, form: int, number: int) -> Examples:
    predictors = compute_predictors(steps, informs, winter)
    later = np.hstack([one.later_steps[:, KNOTS[1:] - 1], one.later_days[:, DAYS - 1]])
    exposures = np.hstack([np.ones((len(steps), len(KNOTS) - 1)), one.day_factors[:, DAYS - 1] / steps.periods])
    # Errors matter most when there are many cases.
    usual = np.nan_to_num(known_mean(steps.rates[:, -round(steps.per_year) :])) + predictors.floor
    weights = np.sqrt((np.exp(predictors.now) / usual).clip(0.15, 5)) * _FORM_SHARES[form]
    weights *= np.isfinite(steps.rates[:, -5:]).any(axis=1)
    # The places that have had no case yet are in the data only because they went on to have many.
    weights *= (steps.rates > 0).any(axis=1)
    numbers = [predictors.values, predictors.suggestions, predictors.now, predictors.floor, later]
    numbers += [np.inf * exposures if steps.are_ratios else exposures, weights]
    labels = one.origin.toordinal(), round(DAYS_A_YEAR / steps.per_year), predictors.are_daily, form, number
    columns = [*(part.astype(np.float32) for part in numbers), one.places.astype(np.uint32)]
    return Examples(*columns, *(np.full(len(steps), label) for label in labels))


def _worse(one: Round, random: np.random.Generator) -> tuple[Steps, np.ndarray]:
    """With a shorter history, fewer places to learn from, a few of them behind, and a last count yet to be revised."""
    steps = one.steps
    kept = int(np.exp(random.uniform(np.log(2.5 if steps.days is None else 1), np.log(4 * steps.per_year))))
    if random.random() < 0.5:
        kept = round(random.uniform(0.7, 3) * steps.per_year)
    rates = steps.rates[:, -kept:].copy()
    steps = replace(steps, rates=rates, history=np.minimum(steps.history, kept))
    if steps.days is not None:
        steps = replace(steps, days=np.where(np.arange(KEPT_DAYS)[::-1] < 7 * kept, steps.days, np.nan))
    else:
        if not steps.revision.any() and random.random() < 0.4:
            lateness = np.exp(random.normal(np.log(0.06), 0.6) + random.normal(0, 0.5, len(steps))).clip(0, 0.4)
            errors = (random.normal() + random.normal(size=len(steps))) * lateness / 2**0.5
            rates[:, -2:] *= np.exp(errors[:, None] * [0.4, 1])
            steps = replace(steps, lateness=lateness)
        if rates.shape[1] > 4 and len(steps) > 3:
            behind = random.choice(4, len(steps), p=[0.9, 0.06, 0.025, 0.015])
            rates[np.arange(rates.shape[1])[::-1] < behind[:, None]] = np.nan
            steps = replace(steps, staleness=np.maximum(steps.staleness, behind))
    company = random.choice([2, 4, 10, 1000], p=[0.15, 0.15, 0.2, 0.5])
    return steps, one.informs & (random.random(len(steps)) < company / len(steps))
