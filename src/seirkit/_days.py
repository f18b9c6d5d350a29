"""A day that has a number and no date."""

import datetime
from typing import Self

_DAY_0 = datetime.date(1970, 1, 1).toordinal()


class NumberedDay(datetime.date):
    """It counts like a date, so that data with a column `day` take the usual route, and it shows as its number."""

    @classmethod
    def fromordinal(cls, number: int) -> Self:
        return super().fromordinal(_DAY_0 + number)

    def toordinal(self) -> int:
        return super().toordinal() - _DAY_0

    def isoformat(self) -> str:
        return str(self.toordinal())

    def __str__(self) -> str:
        return f"day {self.toordinal()}"

    def __format__(self, _: str) -> str:
        return str(self)


def day_of(ordinal: int, is_dated: bool) -> datetime.date:
    return (datetime.date if is_dated else NumberedDay).fromordinal(ordinal)
