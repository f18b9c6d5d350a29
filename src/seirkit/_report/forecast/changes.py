"""What has changed since an earlier forecast, in words and as keys of summary.json."""

from collections.abc import Mapping, Sequence
from typing import Any

from seirkit._data.cases.periods import date_after
from seirkit._forecasting.previous import Changes, Revision
from seirkit._forecasting.results import BAND_LEVELS, ForecastSet, RegionForecast
from seirkit._notes import about, counted, joined, long_date
from seirkit._report.forecast.finding import chance
from seirkit._report.forecast.heading import region_heading
from seirkit._scoring import QUANTILE_LEVELS

ChangeSet = Mapping[str, Mapping[str, Changes]]  # By location and series.
_ENDS = [QUANTILE_LEVELS.index(BAND_LEVELS[k]) for k in (0, -1)]


def changes_in_words(region: RegionForecast, changes: Mapping[str, Changes]) -> list[str]:
    if not changes:
        return ["The earlier forecast did not have this place."]
    forecasts = [one for one in region.all_series if one.name in changes]
    main = [one for one in forecasts if one is forecasts[0] or one.capacity]
    texts = [_trend(forecasts[0], changes[forecasts[0].name])]
    texts += [_capacity(one, changes[one.name]) for one in main]
    texts += [_outcome(one, changes[one.name]) for one in main if len(changes[one.name].earlier_quantiles)]
    known = [(one, revisions) for one in forecasts if (revisions := changes[one.name].revisions) is not None]
    revised = [_revisions(one, revisions) for one, revisions in known if revisions]
    unrevised = "No earlier count was revised." if known else _NO_COUNTS
    return [*filter(None, texts), *(revised or [unrevised])]


_NO_COUNTS = "The earlier folder does not have its counts, so revisions cannot be seen."


def _has_turned(forecast: RegionForecast, changes: Changes) -> bool:
    before, now = (text.removeprefix("probably ") for text in (changes.heading or "", region_heading(forecast)))
    return bool(before) and before != now


def _trend(forecast: RegionForecast, changes: Changes) -> str:
    now = region_heading(forecast)
    text = f"The trend of {forecast.measure.many} is “{now}”"
    if _has_turned(forecast, changes):
        text = f"The trend of {forecast.measure.many} has changed, from “{changes.heading}” to “{now}”"
    elif changes.heading:
        text += ", as it was" if changes.heading == now else f"; it was “{changes.heading}”"
    if forecast.trend and forecast.trend.reproduction and changes.reproduction is not None:
        text += f". R(t) was {changes.reproduction:.2f}, and is {forecast.trend.reproduction.estimate:.2f}"
    return f"{text}."


def _capacity(forecast: RegionForecast, changes: Changes) -> str:
    if forecast.capacity is None or changes.capacity is None or changes.capacity[0] != forecast.capacity.limit:
        return ""
    earlier_end = date_after(changes.since, len(changes.earlier_quantiles), forecast.series.period)
    return (
        f"The chance of passing the capacity of {forecast.capacity.limit:,.10g} was {chance(changes.capacity[1])} by "
        f"{long_date(earlier_end)}, and is {chance(forecast.capacity.chance)} by "
        f"{long_date(forecast.future_dates[-1])}."
    )


def _outcome(forecast: RegionForecast, changes: Changes) -> str:
    outcome = changes.outcome
    measure = forecast.measure
    if not outcome.dates:
        return f"Nothing that the earlier forecast of {measure.many} covered has been reported in full yet."
    last = long_date(outcome.dates[-1])
    if not measure.adds_up:
        lower, upper = map(measure.about, outcome.quantiles[-1, _ENDS])
        what = f" {measure.many}" if measure.is_count else ""
        expected = f"about {measure.about(outcome.medians[-1])}{what} on {last} ({lower} to {upper})"
        observed = outcome.observed[-1]
    else:
        periods = counted(len(outcome.dates), forecast.series.unit)
        expected = f"about {about(outcome.medians.sum())} {measure.counted} in the {periods} to {last}"
        observed = outcome.observed.sum()
    return (
        f"The earlier forecast expected {expected}, and {'there were' if measure.is_count else 'it was'} "
        f"{measure.figure(observed)}. "
        f"Its 95% ranges held {outcome.inside:,} of {counted(len(outcome.dates), 'count')}."
    )


def _revisions(forecast: RegionForecast, revisions: Sequence[Revision]) -> str:
    largest = max(revisions, key=lambda one: abs(one.now - one.before))
    detail = f"{long_date(largest.date)}, from {largest.before:,.10g} to {largest.now:,.10g}"
    if len(revisions) == 1:
        return f"One count of {forecast.measure.many} was revised: that of {detail}."
    net = sum(one.now - one.before for one in revisions)
    in_all = "" if not forecast.measure.adds_up else f", by {net:+,.10g} in all".replace("-", "−")
    return (
        f"{len(revisions):,} counts of {forecast.measure.many} were revised{in_all}. "
        f"The largest change is for {detail}."
    )


def overall_changes(forecasts: ForecastSet, changes: ChangeSet) -> list[str]:
    if not forecasts.is_of_many:
        return changes_in_words(forecasts.regions[0], changes[forecasts.regions[0].location])
    pairs = [(one, own) for region in forecasts.parts for one, own in _first_shared(region, changes[region.location])]
    turned = [f"{one.place} ({own.heading} to {region_heading(one)})" for one, own in pairs if _has_turned(one, own)]
    texts = [f"The trend has changed in {_some(turned)}." if turned else "The trend has changed in no region."]
    if counts := sum(len(own.outcome.dates) for _, own in pairs):
        inside = sum(own.outcome.inside for _, own in pairs)
        texts.append(f"The earlier forecast's 95% ranges held {inside:,} of the {counted(counts, 'count')} since.")
    revised = [
        one.place or "" for one in forecasts.parts if any(own.revisions for own in changes[one.location].values())
    ]
    if revised:
        texts.append(f"Earlier counts were revised in {_some(revised)}.")
    else:
        texts.append("No earlier count was revised." if any(own.revisions == [] for _, own in pairs) else _NO_COUNTS)
    new = [one.place or "" for one in forecasts.parts if not changes[one.location]]
    return [*texts, *([f"The earlier forecast did not have {_some(new)}."] if new else [])]


def _first_shared(region: RegionForecast, changes: Mapping[str, Changes]) -> list[tuple[RegionForecast, Changes]]:
    return [(one, changes[one.name]) for one in region.all_series if one.name in changes][:1]


def _some(places: list[str]) -> str:
    shown = [*places[:6], f"{len(places) - 6:,} more"] if len(places) > 7 else places
    return f"{counted(len(places), 'region')}: {joined(shown)}"


def changes_summary(region: RegionForecast, changes: Mapping[str, Changes]) -> dict[str, Any]:
    by_series = {}
    for forecast in (one for one in region.all_series if one.name in changes):
        own = changes[forecast.name]
        revised = [{"date": one.date.isoformat(), "before": one.before, "now": one.now} for one in own.revisions or ()]
        by_series[forecast.name] = {
            "revised": None if own.revisions is None else revised,
            "counts": len(own.outcome.dates),
            "inside_95": own.outcome.inside,
            "heading_before": own.heading,
            "heading": region_heading(forecast),
        }
    return {"finding": " ".join(changes_in_words(region, changes)), "series": by_series}
