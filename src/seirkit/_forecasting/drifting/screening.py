"""What a filter must not believe, beyond the usual screening: it takes a level at its word, and joins the series."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from seirkit._arrays import Booleans
from seirkit._data.cases.weekday_effects import silent_days, weekday_factors
from seirkit._forecasting.inputs import RegionSeries
from seirkit._model.language.definition import Definition
from seirkit._notes import Note, counted
from seirkit._observation.unseen_delay import assumed_completeness

# These thresholds are rules of thumb. A smaller shortfall is as often a real turn.
_FAR_SHORT = 0.6
_NEARLY_IN = 0.9
_LEAST_LATE_DAYS = 6
_FROZEN_DAYS = 7
_LEAST_FROZEN = 50


def screened_together(
    definition: Definition, series: Mapping[str, RegionSeries]
) -> tuple[dict[str, RegionSeries], list[Note]]:
    """The series of one place. The first leads, and its own last counts are believed."""
    has_level = any(definition.observations[name].kind == "level" for name in series)
    found = dict(series)
    notes = []
    for name, region in series.items():
        seen = definition.observations[name]
        if seen.noise == "normal" or region.series.period != 1:
            continue
        if seen.kind == "level":
            notes += _frozen_notes(name, region)
            is_unknown = silent_days(region.screened.counts) & (region.screened.counts == 0)
            note = Note(f"{name}: zeros on weekdays that never have a figure were taken for no report.")
        elif not has_level or name == next(iter(series)):
            continue
        else:
            is_unknown = _late_days(region)
            text = (
                f"{name}: the last {counted(int(is_unknown.sum()), 'day')} were set aside, since they end far short of "
                "the trend, as when reports are still to come. If the fall is real, this forecast is too high."
            )
            note = Note(text, is_caution=True)
        if is_unknown.any():
            counts = np.where(is_unknown, np.nan, region.screened.counts)
            found[name] = replace(region, screened=replace(region.screened, counts=counts))
            notes.append(note)
    return found, notes


def _late_days(region: RegionSeries) -> Booleans:
    """Counts by the day of a test or an admission end short, and would turn a level that is still rising."""
    counts = np.where(region.screened.spans == 1, region.screened.counts, np.nan)
    is_late = np.zeros(len(counts), dtype=bool)
    if region.completeness is not None or len(counts) < 14:
        return is_late
    factors = weekday_factors(counts[:-7], 7)
    completeness = assumed_completeness(np.where(factors > 0.2, counts / factors, np.nan), 1, 0)
    if completeness and completeness.share[0] < _FAR_SHORT:
        # The trend bends towards the shortfall, and so hides how far back it begins.
        days = max(int((completeness.share < _NEARLY_IN).sum()), _LEAST_LATE_DAYS)
        is_late[-min(days, len(counts) // 2) :] = True
    return is_late


def _frozen_notes(name: str, region: RegionSeries) -> list[Note]:
    counts = region.screened.counts[np.isfinite(region.screened.counts)]
    same = int(np.append(counts[::-1] != counts[-1], True).argmax())
    if same < _FROZEN_DAYS or counts[-1] < _LEAST_FROZEN:
        return []
    text = (
        f"{name}: the last {same:,} figures are all {counts[-1]:,.0f}, and were believed. If the figure is no longer "
        "updated, leave those cells blank."
    )
    return [Note(text, is_caution=True)]
