"""Put a forecast's numbers into plain words, with no more digits than they deserve."""

import math

from seirkit._analysis.outlook import Outlook, Trend
from seirkit._data.wording import about, counted, long_date

# The chance from which a direction is stated plainly, and from which it is called probable.
_CLEAR, _PROBABLE = 0.975, 0.8
# Within this growth rate a day, cases take over five weeks to double or halve.
_LEVEL = 0.02


def days(number: float) -> str:
    return f"{number:.1f}" if number < 9.95 else about(max(number, 10))


def percent(rate: float) -> str:
    return f"{round(100 * math.expm1(rate), 1) + 0.0:+.1f}%".replace("-", "−")


def chance(share: float) -> str:
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def finding(outlook: Outlook) -> tuple[str, str]:
    place, date = f" in {outlook.region}" if outlook.region else "", long_date(outlook.last_date)
    if outlook.trend:
        standing = f"As of {date}, {_direction(outlook.trend, place)}."
    else:
        apart = ", apart from any that were set aside" if outlook.dumps else ""
        standing = f"No recent cases had been reported{place} by {date}{apart}, so there is no trend to estimate."
    total, periods, unit = outlook.total, len(outlook.quantiles), outlook.series.unit
    ahead = f"Over the next {counted(periods, unit) if periods > 1 else unit}"
    if total.estimate == 0:
        most = (
            f", and probably no more than {about(total.upper)}" if total.upper else ", unless they come from elsewhere"
        )
        return standing, f"{ahead}, expect no new cases{most}."
    cases = f"{about(total.estimate)} new {'case' if total.estimate == 1 else 'cases'}"
    plausible = f"anything from {about(total.lower)} to {about(total.upper)} is plausible"
    return standing, f"{ahead}, expect about {cases}, though {plausible}."


def _direction(trend: Trend, place: str) -> str:
    is_rising = trend.growth_rate.estimate > 0
    confidence = trend.chance_of_growth if is_rising else 1 - trend.chance_of_growth
    if confidence < _PROBABLE:
        if max(-trend.growth_rate.lower, trend.growth_rate.upper) < 2 * _LEVEL:
            return f"cases{place} are roughly level"
        return f"it is not clear whether cases{place} are rising or falling"
    verb, pace = ("rising", "doubling") if is_rising else ("falling", "halving")
    heading = f"cases{place} are {'' if confidence >= _CLEAR else 'probably '}{verb}"
    if abs(trend.growth_rate.estimate) < _LEVEL:
        return f"{heading} slowly"
    time = max(1, round(trend.time_to("double" if is_rising else "halve").estimate))
    return f"{heading}, {pace} about every {counted(time, 'day') if time > 1 else 'day'}"


def key_figures(trend: Trend) -> list[tuple[str, str, str, str]]:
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
        meaning = f"People infected by each case. The chance that it is above 1 is {chance(trend.chance_above_one)}."
        figures.append(
            ("R(t)", f"{reproduction.estimate:.2f}", f"{reproduction.lower:.2f} to {reproduction.upper:.2f}", meaning)
        )
    return [
        *figures,
        (
            "Growth rate",
            f"{percent(growth.estimate)} a day",
            f"{percent(growth.lower)} to {percent(growth.upper)}",
            "The change in new cases from one day to the next.",
        ),
        (
            "Doubling time" if is_rising else "Halving time",
            f"{days(time.estimate)} days" if time.estimate < 365 else "over a year",
            interval,
            "If the present rate were to hold.",
        ),
    ]
