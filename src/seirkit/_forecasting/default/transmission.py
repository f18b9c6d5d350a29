"""What the filter and the paths need of an epidemic model. seir_step.py and renewal.py are the two that there are."""

from typing import NamedTuple, Protocol

from seirkit._arrays import Booleans, Floats

# The state as a period begins: the log of the number infected; the growth that R(t) leads to, and its slope; the log
# of the cases that earlier periods have left for the next report; and from SHAPE on, the model's own account of how
# far along the infected are. Where reports are late, a last one says how much later than was thought.
LEVEL, GROWTH, TREND, BACKLOG, SHAPE = range(5)
LATENESS = -1
FASTEST_GROWTH = 0.6


class Gaussian(NamedTuple):
    mean: Floats
    covariance: Floats


class Period(NamedTuple):
    """What a model is told of the period that it is to pass through."""

    days: int
    pressure: Floats | None  # Of the imported cases: the infections a day that they would cause if R were 1.
    level_sd: Floats  # Of each noise regime.
    is_first: Booleans  # For each place.


class Epidemic(Protocol):
    """Many paths of one place, as they go on."""

    def advance(self, growth: Floats) -> Floats:
        """The next period's cases."""


class Start(NamedTuple):
    """For an Epidemic."""

    states: Floats  # A column a path.
    days: int  # In a period.
    population: float
    immune: float
    pressure: Floats | None  # By period, day and path.


class Transmission(Protocol):
    @property
    def shape_size(self) -> int: ...

    @property
    def stay(self) -> float:
        """The number infected, over the cases a day, while they are level."""

    @property
    def delay(self) -> float:
        """The mean days from infection to being a case."""

    @property
    def tempo(self) -> float:
        """How quickly its growth rate changes, beside that of diseases with a generation of a week or less."""

    @property
    def has_imports(self) -> bool: ...

    @property
    def steepest_fall(self) -> float: ...

    @property
    def widest_shape(self) -> float:
        """The most that the variance of each may be."""

    def reproduction(self, growth: Floats) -> Floats: ...

    def growth_rate(self, growth: Floats) -> Floats: ...

    def growth_of(self, growth_rate: Floats) -> Floats:
        """The inverse of `growth_rate`."""

    def settled(self, daily_cases: Floats, growth_rate: Floats) -> Floats:
        """The states of epidemics that have long grown at these rates."""

    def fill_prior(self, prior: Gaussian, level_sd: Floats) -> None: ...

    def linearised(self, state: Floats, period: Period, mean: Floats, jacobian: Floats) -> None:
        """Write the state at the period's end and its derivatives, with the log of its cases in the row BACKLOG."""

    def add_noise(self, predicted: Gaussian, days: int) -> None:
        """That of there being few infected."""

    def bound_shape(self, mean: Floats) -> None: ...

    def epidemic(self, start: Start) -> Epidemic: ...
