"""Put a forecast's numbers into plain words, with no more digits than they deserve."""

import collections
import math

from seirkit import _limits
from seirkit._data.cases.measure import Measure
from seirkit._forecasting.results import Estimate, ForecastSet, Recent, RecentSkill, RegionForecast, Trend
from seirkit._notes import about, counted, joined, long_date
from seirkit._report.forecast.heading import (
    LEVEL,
    NEARLY_OVER,
    STOPPED,
    TOO_FEW,
    departure,
    region_heading,
    shows_trend,
    spread_heading,
)
from seirkit._scoring import MEDIAN

# The relative score below which a few forecasts are said to have done better than the baseline.
_SKILFUL = 0.9
_STILL_RISING = 1.1


def days(number: float) -> str:
    return f"{number:.1f}" if number < 9.95 else about(max(number, 10))


def percent(rate: float) -> str:
    return f"{round(100 * math.expm1(rate), 1) + 0.0:+.1f}%".replace("-", "−")


def chance(share: float) -> str:
    if share > 0.99:
        return "over 99%"
    return "under 1%" if share < 0.01 else f"{share:.0%}"


def finding(forecast: RegionForecast) -> tuple[str, str]:
    limited = [one for one in forecast.all_series if one.capacity]
    doubt = f"{forecast.main_misfit}, so do not rely on this. " if forecast.main_misfit else ""
    standing = " ".join([doubt + _standing(forecast), *map(capacity_in_words, limited)])
    levels = [expectation(one) for one in forecast.others if one.measure.is_level]
    return standing, " ".join([expectation(forecast) + _if_it_continues(forecast), *levels])


def capacity_in_words(forecast: RegionForecast) -> str:
    risk = forecast.capacity
    assert risk is not None
    measure = forecast.measure
    subject = f"{measure.counted} a {forecast.series.unit}" if measure.adds_up else measure.many
    limit = f"the capacity of {risk.limit:,.10g}"
    end = long_date(forecast.future_dates[-1])
    if risk.is_over_now:
        still = f"the chance that they are on {end} is {chance(risk.chance_at_end)}"
        return f"{subject[0].upper()}{subject[1:]} are already over {limit}, and {still}."
    text = f"The chance that {subject} pass {limit} by {end} is {chance(risk.chance)}"
    if risk.first_date and risk.chance >= 0.01:
        text += (
            f"{', most likely' if risk.chance >= 0.5 else '. If they do, it is most likely'} around "
            f"{long_date(risk.first_date)}"
        )
    # Otherwise a low chance could pass for being safe.
    if risk.chance < 0.5 and measure.is_level and forecast.pace.last > _STILL_RISING * forecast.pace.first > 0:
        last, before = forecast.quantiles[-1, MEDIAN], forecast.quantiles[-2:, MEDIAN][0]
        text += f". They will probably still be rising on {end}" if last >= before else ""
    return f"{text}."


def _overall_capacity(forecasts: ForecastSet) -> str:
    texts = []
    limited = [one for region in forecasts.regions for one in region.all_series if one.capacity]
    for name in dict.fromkeys(one.name for one in limited):
        own = [(one.capacity, one) for one in limited if one.name == name and one.capacity]
        own.sort(key=lambda pair: -pair[0].chance)
        likely = [pair for pair in own if pair[0].chance >= 0.5]
        places = [
            f"{one.place} ({'already over' if risk.is_over_now else chance(risk.chance)}"
            + (f", around {long_date(risk.first_date)})" if risk.first_date and not risk.is_over_now else ")")
            for risk, one in (likely[:3] or own[:1])
        ]
        first = own[0][1]
        texts.append(
            f" By {long_date(first.future_dates[-1])}, {first.measure.many} are likely to pass the capacity in "
            f"{len(likely) or 'none'} of {counted(len(own), 'region')}. The chance is highest in {joined(places)}."
        )
    return "".join(texts)


def _standing(forecast: RegionForecast) -> str:
    place = f" in {forecast.place}" if forecast.place else ""
    subject = forecast.measure.many
    date = long_date(forecast.last_date)
    if forecast.last_report:
        since = long_date(forecast.last_report)
        return (
            f"Reporting{place} seems to have stopped after {since}, so it is not known how {subject} stand on {date}."
        )
    way = region_heading(forecast)
    if way == NEARLY_OVER:
        peak = f"from {about(forecast.recent.peak)} a {forecast.series.unit} to almost none"
        return f"As of {date}, {subject}{place} are falling, {peak}, and the outbreak seems nearly over."
    if way == TOO_FEW:
        return f"As of {date}, there are too few {subject}{place} to tell whether they are rising or falling."
    if forecast.trend and forecast.recent.are_often_imported:
        return f"As of {date}, {_local_spread(forecast.trend, forecast.recent, place)}."
    if forecast.trend:
        return f"As of {date}, {_direction(forecast, forecast.trend, subject + place)}."
    apart = ", apart from any that were set aside" if forecast.dumps else ""
    return f"No recent {subject} had been reported{place} by {date}{apart}, so there is no trend to estimate."


def _local_spread(trend: Trend, recent: Recent, place: str) -> str:
    """Where imports drive the counts, their trend says little, and R(t) says what matters."""
    assert trend.reproduction is not None
    way = spread_heading(trend).removeprefix("local spread ")
    verdict = f"it is not clear whether local spread{place} is sustained"
    if way != "not clear":
        verdict = f"local spread{place} is {way}"
    return (
        f"{verdict}: each case infects about {trend.reproduction.estimate:.2f} others, "
        f"and {recent.imported_share:.0%} of recent cases were imported"
    )


def _if_it_continues(forecast: RegionForecast) -> str:
    amount = _amount(forecast.continued, forecast.measure)
    if region_heading(forecast).startswith("local spread"):
        return f" If R(t) and the imports stay as they are, it will be {amount}."
    if not shows_trend(forecast):
        return ""
    way = region_heading(forecast).removeprefix("probably ")
    conditions = {"rising": "the present growth continues", "falling": "the present fall continues"}
    return f" If {conditions.get(way, 'the present rate holds')}, it will be {amount}."


def _amount(total: Estimate, measure: Measure) -> str:
    if total.estimate >= _limits.COUNT / 100:
        return "more than there are people"
    middle, lower, upper = map(measure.about, total)
    return f"about {middle} ({lower} to {upper})"


def expectation(forecast: RegionForecast) -> str:
    measure = forecast.measure
    total = forecast.total
    ahead = _ahead(forecast)
    if forecast.last_report and total.estimate < 1:
        return "Until it resumes, expect only zeros, which say nothing of the outbreak."
    if not measure.is_count and not total.upper:
        return f"{ahead}, expect zero."
    if not measure.is_count:
        middle, lower, upper = map(measure.about, total)
        return f"{ahead}, expect about {middle}, though anything from {lower} to {upper} is plausible."
    if total.estimate == 0:
        most = (
            f", and probably no more than {about(total.upper)}" if total.upper else ", unless they come from elsewhere"
        )
        return f"{ahead}, expect no {measure.counted}{most}."
    amount = f"{about(total.estimate)} {measure.counted}"
    amount = amount.replace(measure.many, measure.one) if total.estimate == 1 else amount
    plausible = f"anything from {about(total.lower)} to {about(total.upper)} is plausible"
    return f"{ahead}, expect about {amount}, though {plausible}."


def overall_finding(forecasts: ForecastSet) -> tuple[str, str]:
    first = forecasts.regions[0]
    if not forecasts.is_of_many:
        return finding(first)
    ways = collections.Counter(_kind_of(region_heading(one)) for one in forecasts.parts)
    standing = (
        f"As of {long_date(first.last_date)}, "
        f"{first.measure.many} are probably rising in {ways['rising'] or 'none'} of "
        f"{counted(len(forecasts.parts), 'region')}, and falling in {ways['falling'] or 'none'}."
    )
    others = {
        "roughly level": "they are roughly level",
        "not clear": "the trend is not clear",
        TOO_FEW: "there are too few to tell",
        "imported": "they follow the imported ones",
        "none": "there are no recent ones",
    }
    if rest := [f"in {ways[way]} {words}" for way, words in others.items() if ways[way]]:
        standing += f" I{joined(rest)[1:]}."
    if ways[STOPPED]:
        standing = f"{standing[:-1]}; in {ways[STOPPED]}, reporting seems to have stopped."
    if missed := sum(one.main_misfit is not None for one in forecasts.parts):
        where = "" if forecasts.fit else f" in {counted(missed, 'region')}"
        what = "The model cannot explain" if first.forecaster.is_filtered else "The fit plainly misses"
        standing = f"{what} its data{where}, so do not rely on this. {standing}"
    most = sorted(forecasts.parts, key=lambda one: -one.total.estimate)[:3]
    places = [f"{one.place} (about {one.measure.about(one.total.estimate)})" for one in most if one.total.estimate]
    superlative = "most" if first.measure.is_count else "highest"
    expected = f"{_ahead(first)}, expect " + (f"the {superlative} in {joined(places)}." if places else "few or none.")
    if first.measure.is_count and any(map(shows_trend, forecasts.parts)):
        usual = about(sum(one.total.estimate for one in forecasts.parts))
        continued = _amount(forecasts.continued, first.measure).partition(" (")[0]
        expected += (
            f" The regions' forecasts add up to about {usual}; if each one's present growth continues, to {continued}."
        )
    return standing + _overall_capacity(forecasts), expected


def _kind_of(way: str) -> str:
    if way.startswith(("local spread", "no recent")):
        return "imported" if way.startswith("local") else "none"
    return way.removeprefix("probably ").removesuffix(", nearly over")


def _ahead(forecast: RegionForecast) -> str:
    periods = len(forecast.quantiles)
    unit = forecast.series.unit
    if forecast.measure.is_level:
        return f"On {long_date(forecast.future_dates[-1])}"
    if not forecast.measure.is_count:
        return f"{'On' if unit == 'day' else f'In the {unit} to'} {long_date(forecast.future_dates[-1])}"
    return f"Over the next {counted(periods, unit) if periods > 1 else unit}"


def has_skill(skill: RecentSkill) -> bool:
    return skill.relative_score is not None and skill.relative_score < _SKILFUL


def verdict(relative: float) -> str:
    return "has beaten a flat line" if relative < _SKILFUL else f"has shown {'little' if relative < 1 else 'no'} skill"


def compared(relative: float) -> str:
    size = f"{relative:,.1f} times as large as" if relative >= 2 else f"{relative - 1:.0%} larger than"
    size = f"{1 - relative:.0%} smaller than" if relative < 1 else size
    return "about as large as" if abs(relative - 1) < 0.005 else size


def skill_in_words(skill: RecentSkill) -> str:
    relative = skill.relative_score
    if len(skill.dates) < 2:
        return "There were too few earlier dates to test the forecaster from, so its skill here is unknown."
    if relative is None:
        return "The forecaster has shown no skill here: the counts did not change, so a flat line was exactly right."
    return (
        f"The forecaster {verdict(relative)} here lately. From {len(skill.dates)} earlier dates, its errors were "
        f"{compared(relative)} those of the baseline, which carries the last count forward. Its 95% ranges held "
        f"{skill.inside:,} of {counted(skill.counts, 'count')}."
    )


def _direction(forecast: RegionForecast, trend: Trend, subject: str) -> str:
    way = region_heading(forecast)
    is_rising = trend.growth_rate.estimate > 0
    if way == "not clear":
        return f"it is not clear whether {subject} are rising or falling"
    text = f"{subject} are {way}"
    pace = "doubling" if is_rising else "halving"
    if way == "roughly level":
        return text
    if forecast.generation and forecast.generation.makes_waves:
        text += " from one generation to the next"
    if turn := departure(forecast, trend.growth_rate.estimate):
        return f"{text}, but the forecast expects them to {turn}"
    if abs(trend.growth_rate.estimate) < LEVEL:
        return f"{text} slowly"
    time = max(1, round(trend.time_to("double" if is_rising else "halve").estimate))
    return f"{text}, {pace} about every {counted(time, 'day') if time > 1 else 'day'}"


def key_figures(trend: Trend, measure: Measure, has_growth: bool = True) -> list[tuple[str, str, str, str]]:
    """Each figure's name, value, 95% interval and meaning."""
    reproduction, growth = trend.reproduction, trend.growth_rate
    is_rising = growth.estimate > 0
    time, opposite = (trend.time_to(change) for change in (("double", "halve") if is_rising else ("halve", "double")))
    if math.isfinite(time.upper):
        interval = f"{days(time.lower)} to {days(time.upper)} days"
    else:
        pace, other = ("doubling", "halving") if is_rising else ("halving", "doubling")
        interval = f"from {pace} in {days(time.lower)} days to {other} in {days(opposite.lower)} days"
    figures = []
    if reproduction:
        meaning = (
            f"People infected by each {measure.infector}. "
            f"The chance that it is above 1 is {chance(trend.chance_above_one)}."
        )
        figures.append(
            ("R(t)", f"{reproduction.estimate:.2f}", f"{reproduction.lower:.2f} to {reproduction.upper:.2f}", meaning)
        )
    if not has_growth:
        return figures
    return [
        *figures,
        (
            "Growth rate",
            f"{percent(growth.estimate)} a day",
            f"{percent(growth.lower)} to {percent(growth.upper)}",
            f"The change in {measure.counted} from one day to the next.",
        ),
        (
            "Doubling time" if is_rising else "Halving time",
            f"{days(time.estimate)} days" if time.estimate < 365 else "over a year",
            interval,
            "If the present rate were to hold.",
        ),
    ]
