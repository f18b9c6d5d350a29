"""Say in a few words where a region stands, in agreement with its forecast."""

import math

from seirkit._forecasting.results import RegionForecast, Trend

# The chance from which a direction is stated plainly, and from which it is called probable.
_CLEAR = 0.975
_PROBABLE = 0.8
# Within this growth rate a day, cases take over five weeks to double or halve.
LEVEL = 0.02
# An outbreak is nearly over if the forecast is under this share of a recent peak, and under a case a day.
_OVER_SHARE = 0.05
_LEAST_PEAK = 10
# The forecast goes against the trend if it ends this far the other way, and levels off if it keeps less of the rate.
_TURNED = 0.03
_KEPT_RATE = 1 / 3
STOPPED = "reporting stopped"
TOO_FEW = "too few to tell"
NEARLY_OVER = "falling, nearly over"


def region_heading(forecast: RegionForecast) -> str:
    if forecast.last_report:
        return STOPPED
    if forecast.trend is None:
        return f"no recent {forecast.measure.many}"
    recent = forecast.recent
    if recent.are_too_few:
        return TOO_FEW
    if recent.are_often_imported:
        return spread_heading(forecast.trend)
    expected = max(forecast.pace.first, forecast.pace.last)
    is_low = expected < min(1, _OVER_SHARE * recent.peak / forecast.series.period)
    is_between_waves = forecast.generation is not None and forecast.generation.makes_waves
    if is_low and forecast.measure.is_count and recent.peak >= _LEAST_PEAK and not is_between_waves:
        return NEARLY_OVER
    way = _trend_heading(forecast.trend)
    return "not clear" if way.endswith("falling") and _may_be_only_late(forecast) else way


def _trend_heading(trend: Trend) -> str:
    is_rising = trend.growth_rate.estimate > 0
    confidence = trend.chance_of_growth if is_rising else 1 - trend.chance_of_growth
    if confidence < _PROBABLE:
        return "roughly level" if max(-trend.growth_rate.lower, trend.growth_rate.upper) < 2 * LEVEL else "not clear"
    return ("probably " if confidence < _CLEAR else "") + ("rising" if is_rising else "falling")


def spread_heading(trend: Trend) -> str:
    confidence = max(trend.chance_above_one, 1 - trend.chance_above_one)
    if confidence < _PROBABLE:
        return "local spread not clear"
    way = "sustained" if trend.chance_above_one > 0.5 else "not sustained"
    return f"local spread {'probably ' if confidence < _CLEAR else ''}{way}"


def _may_be_only_late(forecast: RegionForecast) -> bool:
    """With no dates of report, a fall counts only if it began before the counts that may be incomplete."""
    if forecast.nowcast is None or not forecast.nowcast.is_assumed:
        return False
    settled = forecast.incidence["median"].to_numpy()[: -len(forecast.nowcast.reported)]
    week = max(7 // forecast.series.period, 1)
    return len(settled) <= week or math.log(settled[-1] / settled[-1 - week]) > -7 * LEVEL


def shows_trend(forecast: RegionForecast) -> bool:
    """Whether the present growth rate is worth stating."""
    is_told = region_heading(forecast) not in (STOPPED, TOO_FEW, NEARLY_OVER)
    return forecast.trend is not None and is_told and not forecast.recent.are_often_imported


def departure(forecast: RegionForecast, rate: float) -> str | None:
    """What the forecast expects, if that does not look like this growth rate carried on."""
    pace = forecast.pace
    # Half a case over a span, so that small counts' medians do not pass for a turn.
    slack = 0.5 / pace.days if forecast.measure.is_count else 0.01 * pace.now / pace.days + 1e-12

    def change(earlier: float, later: float) -> float:
        return math.copysign(1, rate) * math.log((later + slack) / (earlier + slack))

    if forecast.measure.is_count and max(pace.now, pace.last) * pace.days < _LEAST_PEAK:
        return None
    if min(change(pace.first, pace.last), change(pace.now, pace.last)) < -_TURNED:
        return "turn and fall" if rate > 0 else "turn and rise"
    if pace.second is not None and abs(rate) >= LEVEL:
        return "level off" if change(pace.first, pace.second) < _KEPT_RATE * abs(rate) * pace.days else None
    return None
