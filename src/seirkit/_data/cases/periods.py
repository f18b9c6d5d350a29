"""The calendar of a series: daily, weekly or monthly."""

import datetime
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from seirkit._arrays import Integers

MONTHLY = 30  # As a period it stands for calendar months, whatever their lengths.
UNITS = {1: "day", 7: "week", MONTHLY: "month"}
ADJECTIVES = {1: "daily", 7: "weekly", MONTHLY: "monthly"}
_UNIX_DAY_0 = 719_163

Days = TypeVar("Days", int, Integers)  # Ordinals.


def _months(days: Integers) -> Integers:
    """Counted from January 1970."""
    return (days.astype(np.int64) - _UNIX_DAY_0).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _last_days(months: Integers) -> Integers:
    return (months + 1).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) - 1 + _UNIX_DAY_0


def as_timestamps(*parts: Integers) -> NDArray[np.datetime64]:
    """One after another, in a single new array, since a long table's time goes on fresh memory."""
    seconds = np.concatenate(parts, dtype=np.int64)
    seconds -= _UNIX_DAY_0
    seconds *= 86_400
    return seconds.view("datetime64[s]")


def month_ends(days: Integers, months_later: Integers | int = 0) -> Integers:
    return _last_days(_months(days) + months_later)


def day_in_month(days: Integers) -> Integers:
    return days - month_ends(days, -1)


def even_days(days: Days, period: int) -> Days:
    """Ordinals by which every period is equally long. Each month then has 30 days, and ends on a multiple of 30."""
    if period != MONTHLY:
        return days
    following = np.asarray(days) + 1
    even = MONTHLY * _months(following) + np.minimum(day_in_month(following), MONTHLY) - 1
    return cast(Days, even if even.ndim else int(even))


def periods_later(day: int, periods: Integers, period: int) -> Integers:
    """The ends of the periods that come so many after the one that ends on `day`."""
    return month_ends(np.asarray(day), periods) if period == MONTHLY else day + period * periods


def date_after(date: datetime.date, periods: int, period: int) -> datetime.date:
    if period == MONTHLY:
        return datetime.date.fromordinal(int(month_ends(np.asarray(date.toordinal()), periods)))
    return date + datetime.timedelta(period * periods)


def periods_between(earlier: datetime.date, later: datetime.date, period: int) -> tuple[int, int]:
    """The whole periods, and the days that are left over."""
    return divmod(even_days(later.toordinal(), period) - even_days(earlier.toordinal(), period), period)


def are_monthly(days: Integers) -> bool:
    """The last days of months, most of which follow one another."""
    return len(days) > 1 and bool((month_ends(days) == days).all() and np.median(np.diff(days)) <= 31)


def period_before(days: Integers, period: int, are_months: bool) -> Integers:
    """The last day before each period."""
    return month_ends(days, -1) if are_months else days - period


def every_period(days: Integers, period: int | None) -> Integers:
    """These dates, with those that are missing between them. If they fit no calendar, just these."""
    if period is None or len(days) < 2:
        return days
    if period == MONTHLY:
        first, last = _months(days[[0, -1]])
        return _last_days(np.arange(first, last + 1))
    is_whole = days[-1] - days[0] == period * (len(days) - 1)
    return days if is_whole or ((days - days[0]) % period).any() else np.arange(days[0], days[-1] + 1, period)
