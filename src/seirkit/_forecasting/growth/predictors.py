"""The growth model's predictors. Each is scaled to be about 1 when it is marked, and is bounded.

All but those of the group SETTING are zero for counts that stay level. docs/methods/default-forecaster.md lists them.
"""

import datetime
import math
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Booleans, Floats
from seirkit._forecasting.growth.pooling import Pool, likeness
from seirkit._forecasting.growth.seasons import earlier_years, yearly_harmonics
from seirkit._forecasting.growth.steps import DAYS_A_YEAR, Steps, known_mean, without_gaps

# The steps ahead that are predicted. Knot 0 is the last day of a daily series.
KNOTS = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 21, 26, 33, 42, 52])
TREND, HEIGHT, OTHERS, SEASON, SETTING = "trend", "height", "others", "season", "setting"
TREND_SUGGESTIONS = 2
_STEPS_BACK = np.array([-4, -2, -1])
_SHOWN_KNOTS = (1, 2, 4, 8)
_FLOOR_SHARE = 0.03
_DAY_FLOOR = 7.0  # A case a day. With fewer, a day's count says little.
_FEW_A_STEP = 10.0
_MARKED_CHANGE = 0.35
_FOLLOWING = 1.5  # A place that is behind takes on the others' changes, times this and its likeness to them.
_MOST = 3.0

Columns = dict[str, Floats]


class Predictors(NamedTuple):
    """The arrays have a row a place. The model predicts log(count + floor), less `now`."""

    names: tuple[tuple[str, str], ...]  # A group and a name, for each column of the values.
    values: Floats
    # By knot and kind: the changes that the trend suggests, and then earlier years. The model weighs them.
    suggestions: Floats
    now: Floats
    floor: Floats
    are_daily: bool


def compute_predictors(steps: Steps, informs: Booleans, winter: float | None = None) -> Predictors:
    """Only the places that `informs` marks inform the others. `winter` is from `years_past_midwinter`."""
    filled = without_gaps(steps.rates)
    recent = np.nan_to_num(known_mean(filled[:, -8:]))
    floor = 1 + _FLOOR_SHARE * recent
    pool = Pool(informs * recent / (recent + _FEW_A_STEP))
    seen = np.log(steps.rates + floor[:, None])
    changes = np.diff(seen, axis=1, prepend=np.nan)[:, -52:].clip(-1.5, 1.5)
    shared_changes = pool.others(changes)
    alike = likeness(changes, shared_changes, 0.1)
    logs = _caught_up(seen, shared_changes * (_FOLLOWING * alike).clip(0, 1)[:, None], floor)

    trend = _trend(logs) | _daily_trend(steps, logs[:, -1], floor)
    height = _height(logs, steps.per_year)
    season, of_season, of_years = _season(logs, steps.per_year, pool, winter)
    noise = _noise(steps, seen, floor)
    is_fresh = (steps.staleness < 1).astype(float)
    own = {name: _bounded(values) for name, values in (trend | height).items()}
    others = {name: pool.others(own[name], is_fresh) * 1.5 for name in _POOLED}
    others["share rising"] = 2 * pool.others(np.tanh(2 * (own["change 1"] + own["change 2"])), is_fresh)
    level = np.exp(logs[:, -1])
    setting = {
        "size": np.log(level / 100) / 2.5 * (not steps.are_ratios),
        "fewness": 3 / np.sqrt(level),
        "history": np.log(steps.history / 20) / 1.5,
        "brevity": 3 * np.exp(-steps.history / 2),
        "staleness": steps.staleness * 1.5,
        "revision": steps.revision.clip(-0.2, 0.2) / 0.1,
        "lateness": steps.lateness / 0.08,
        "daily": np.full(len(steps), 1.5 * (steps.days is not None)),
        "weekday effects": np.log1p(steps.weekday_effects / 0.05),
        "monthly": np.full(len(steps), 2.0 * (steps.per_year < 13)),
        "ratios": np.full(len(steps), 1.0 * steps.are_ratios),
        "company": pool.trust,
        "likeness": 2 * alike,
        "others' noise": pool.others(_bounded(noise["recent noise"])),
        "others' scatter": 2 * pool.others(np.abs(own["change 1"] + own["change 2"] - others["change 1"])) - pool.trust,
    }
    groups = {TREND: trend, HEIGHT: height, OTHERS: others, SEASON: season, SETTING: setting | noise | of_years}
    names = tuple((group, name) for group, columns in groups.items() for name in columns)
    values = _bounded(np.column_stack([groups[group][name] for group, name in names]))
    of_trend = np.nan_to_num(np.column_stack([trend["change 1"], trend["last 3 days"]]) * _MARKED_CHANGE).clip(-3, 3)
    suggestions = np.concatenate([np.repeat(of_trend[:, None], len(KNOTS), axis=1), of_season], axis=2)
    return Predictors(names, values, suggestions, logs[:, -1], floor, steps.days is not None)


_POOLED = (
    *("change 1", "change 2", "change 3", "change 4", "change over 8", "slope over 14 days", "level over 7 days"),
    *("over the low of 16", "under the high of 8", "over the year's mean", "over earlier peaks", "wave's size"),
)


def years_past_midwinter(date: datetime.date, hemisphere: str | None) -> float | None:
    if hemisphere is None:
        return None
    return date.timetuple().tm_yday / DAYS_A_YEAR + (0.5 if hemisphere == "south" else 0)


def _bounded(values: Floats) -> Floats:
    return np.asarray(_MOST * np.tanh(np.nan_to_num(values) / _MOST))


def _caught_up(seen: Floats, shared_changes: Floats, floor: Floats) -> Floats:
    """Without gaps. A place whose counts end early is taken to have moved as the others did."""
    logs = without_gaps(seen)
    span = shared_changes.shape[1]
    is_after_last = np.cumsum(np.isfinite(seen[:, ::-1]), axis=1)[:, :span][:, ::-1] == 0
    logs[:, -span:] += np.cumsum(shared_changes * is_after_last, axis=1)
    logs[:, -1] = np.nan_to_num(logs[:, -1])
    return np.asarray(np.maximum(logs, np.log(floor)[:, None]))


def _ago(logs: Floats, steps: int) -> Floats:
    return logs[:, -1 - steps] if steps < logs.shape[1] else np.full(len(logs), np.nan)


def _trend(logs: Floats) -> Columns:
    columns = {f"change {k}": (_ago(logs, k - 1) - _ago(logs, k)) / _MARKED_CHANGE for k in range(1, 7)}
    now = logs[:, -1]
    columns |= {f"change over {k}": (now - _ago(logs, k)) / 1.2 for k in (8, 13)}
    columns |= {f"over the low of {k}": now - np.fmin.reduce(logs[:, -k:], axis=1) for k in (8, 16)}
    return columns | {f"under the high of {k}": np.fmax.reduce(logs[:, -k:], axis=1) - now for k in (8, 26)}


def _daily_trend(steps: Steps, now: Floats, floor: Floats) -> Columns:
    """From straight lines through the last days' logs."""
    names = ["last day", "last 3 days", "3 days on the week"]
    names += [f"{part} over {days} days" for days in (7, 14) for part in ("level", "slope")]
    if steps.days is None:
        return dict.fromkeys(names, np.zeros(len(steps)))
    day_floor = floor[:, None] + _DAY_FLOOR
    logs = np.log(steps.days + day_floor)
    week = np.log(np.exp(now) + _DAY_FLOOR)

    def mean_of(days: slice) -> Floats:
        assert steps.days is not None
        return np.asarray(np.log(known_mean(steps.days[:, days]) + day_floor[:, 0]))

    last_days = mean_of(slice(-3, None))
    values = [logs[:, -1] - week, last_days - week, last_days - mean_of(slice(-10, -7))]
    for days in (7, 14):
        times = np.where(np.isfinite(logs[:, -days:]), np.arange(1.0 - days, 1), np.nan)
        centred = times - known_mean(times)[:, None]
        slope = known_mean(centred * logs[:, -days:]) / (known_mean(centred**2) + 0.05)
        values += [known_mean(logs[:, -days:]) - slope * known_mean(times) - week, 7 * slope]
    return {name: value / _MARKED_CHANGE for name, value in zip(names, values, strict=True)}


def _height(logs: Floats, per_year: float) -> Columns:
    """Where the counts stand, beside the last year's and the earlier years'."""
    now = logs[:, -1]
    year = round(per_year)
    counts = np.exp(logs)
    yearly_mean = np.log(known_mean(counts[:, -year:]))
    columns = {"over the year's mean": now - yearly_mean}
    columns["over the year's low"] = (now - np.fmin.reduce(logs[:, -year:], axis=1)) / 2
    columns["last quarter over the year"] = np.log(known_mean(counts[:, -(year // 4) :])) - yearly_mean

    # The peaks of whole years, which end a third of a year ago so that they leave out the present wave.
    wave = year // 3
    earlier = counts[:, :-wave]
    earlier = np.pad(earlier, ((0, 0), (-earlier.shape[1] % year, 0)), constant_values=np.nan)
    by_year = earlier.reshape(len(logs), earlier.shape[1] // year, year)
    weights = 0.85 ** np.arange(by_year.shape[1])[::-1] * np.isfinite(by_year).mean(axis=2) ** 2
    trust = 1 - np.exp(-2 * weights.sum(axis=1))
    peaks = np.fmax.reduce(by_year, axis=2)
    columns["over earlier peaks"] = trust * (now - np.log(known_mean(peaks, weights)))
    columns["over the highest peak"] = trust * (now - np.log(np.fmax.reduce(peaks, axis=1, initial=1e-9)))
    usual = np.log(known_mean(known_mean(by_year), weights))
    columns["over the usual"] = trust * (now - usual)
    columns["wave's size"] = trust * (np.log(known_mean(counts[:, -wave:])) - usual)
    return columns


def _season(logs: Floats, per_year: float, pool: Pool, winter: float | None) -> tuple[Columns, Floats, Columns]:
    """The predictors, the suggestions, and how much there is to go by."""
    offsets = np.append(_STEPS_BACK, KNOTS).astype(float)
    years = earlier_years(logs, per_year, offsets)
    present = len(_STEPS_BACK)
    trust = (years.years / (years.years + 0.5))[:, None]
    change = trust * years.change.clip(-4, 4)
    holiday = trust * years.holiday
    gap = trust * (years.level - logs[:, -1:]).clip(-4, 4)
    kinds = {"change": change, "others' change": pool.others(change), "gap": gap}
    holidays = {"holiday": holiday, "others' holiday": pool.others(holiday)}
    kinds |= {name: values - values[:, present, None] for name, values in holidays.items()}

    columns: Columns = {}
    for index, offset in enumerate(offsets.astype(int)):
        if offset in (*_STEPS_BACK[:2], *_SHOWN_KNOTS):
            scale = 0.3 * math.sqrt(abs(offset))
            columns |= {f"{name} at {offset}": kinds[name][:, index] / scale for name in ("change", "others' change")}
        if offset in (-1, 0, 1, 2):
            columns[f"holiday at {offset}"] = (holiday + holidays["others' holiday"])[:, index] / 0.15
        if offset in (0, 4):
            columns[f"gap at {offset}"] = gap[:, index]
    columns["others' gap"] = pool.others(gap[:, present])

    harmonics = yearly_harmonics(logs, per_year)
    harmonics = harmonics * (1 - pool.trust[:, None] / 2) + pool.others(harmonics) / 2
    # One year alone, or years that were unlike, are little sign of a season.
    harmonics *= (0.25 + years.likeness * (1 - pool.trust / 2) + pool.others(years.likeness) / 2).clip(0, 1)[:, None]
    for k, name in enumerate(("cosine", "sine", "second cosine", "second sine")):
        angle = 2 * math.pi * (winter or 0) * (1 + k // 2)
        stated = 0.0 if winter is None else (math.sin if k % 2 else math.cos)(angle)
        columns |= {f"yearly {name}": 2 * harmonics[:, k], f"stated {name}": np.full(len(logs), stated)}

    setting = {
        "years": np.log1p(years.years),
        "years' likeness": 2 * years.likeness,
        "others' years' likeness": 2 * pool.others(years.likeness),
        "years' scatter": years.scatter[:, present + 4] / 0.4,
        "has hemisphere": np.full(len(logs), 1.0 * (winter is not None)),
    }
    return columns, np.nan_to_num(np.stack(list(kinds.values()), axis=2)[:, present:]), setting


def _noise(steps: Steps, seen: Floats, floor: Floats) -> Columns:
    """How rough the counts have been, and how far they have moved."""

    def typical(errors: Floats, memory: float, usual: float) -> Floats:
        """The log of their recent mean size, beside the usual one, which counts as a single error."""
        weights = np.exp(-np.arange(errors.shape[1])[::-1] / memory) * np.isfinite(errors)
        total = (np.minimum(np.abs(np.nan_to_num(errors)), 8 * usual) * weights).sum(axis=1)
        return np.asarray(np.log((total + usual / 2) / (weights.sum(axis=1) + 0.5) / usual + 0.1) * 1.5)

    seen = np.pad(seen[:, -60:], ((0, 0), (4, 0)), constant_values=np.nan)
    bends = np.diff(seen, 2, axis=1)
    columns = {
        "recent noise": typical(bends, 4, 0.3),
        "usual noise": typical(bends, 26, 0.3),
        "usual movement": typical(seen[:, 4:] - seen[:, :-4], 40, 0.6),
        "smoothness": 2 * likeness(np.diff(seen)[:, 1:], np.diff(seen)[:, :-1], 0.1),
        "zeros": 3 * known_mean(1.0 * (steps.rates[:, -8:] == 0)),
        "blanks": 3 * np.isnan(steps.rates[:, -8:]).mean(axis=1) * (steps.history > 8),
        "recent daily noise": np.zeros(len(steps)),
        "usual daily noise": np.zeros(len(steps)),
    }
    if steps.days is not None:
        bends = np.diff(np.log(steps.days + floor[:, None] + _DAY_FLOOR), 2, axis=1)
        columns |= {"recent daily noise": typical(bends, 5, 0.4), "usual daily noise": typical(bends, 20, 0.4)}
    return columns
