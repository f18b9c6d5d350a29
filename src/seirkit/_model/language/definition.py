"""What a model file declares, once it is parsed."""

import datetime
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from seirkit._arrays import Floats
from seirkit._model.language.expression import Expression

if TYPE_CHECKING:
    from seirkit._data.cells.labels import Labels
    from seirkit._data.regions.travel_routes import Routes
    from seirkit._data.regions.travel_timetable import Ban, Timetable

FORMAT = 1
TIME = "t"
POPULATION = "N"
OUTSIDE = -1


@dataclass(frozen=True)
class Transfer:
    """People who move: a day's worth in a flow, all at once in an event. None is the outside world."""

    source: str | None
    target: str | None
    amount: Expression


@dataclass(frozen=True)
class Event:
    at: Expression
    move: Transfer


@dataclass(frozen=True)
class Schedule:
    at: tuple[Expression, ...]
    values: tuple[Expression, ...]
    between: str
    place: str


@dataclass(frozen=True)
class Prior:
    family: str
    arguments: tuple[float, float]


@dataclass(frozen=True)
class Fitted:
    prior: Prior | None
    bounds: tuple[float, float] | None
    is_date: bool = False
    by: tuple[str, ...] = ()  # "group" and "region", if it is fitted apart for each.


@dataclass(frozen=True)
class Walk:
    """A parameter's daily steps, on the scale that its range gives it: see _simulation/walks.py."""

    options: Mapping[str, Expression]  # "walk", the sd of a step; and of "revert" and "toward", those given.
    lower: float
    upper: float
    by_group: bool = False


@dataclass(frozen=True)
class ReportingChange:
    """Of case definition: from `day` on, reports are multiplied by `factor`, and that day's has `backlog` more."""

    day: int
    factor: Expression
    backlog: Expression


@dataclass(frozen=True)
class Observation:
    kind: str  # "new" or "cumulative" of some flows, or "level" of an expression
    of: tuple[str, ...] | Expression
    noise: str
    options: Mapping[str, Expression]  # Of share, delay, delay_sd, initial, dispersion and sd, those given.
    weekdays: bool | tuple[float, ...]  # Whether they are fitted, or the factors from Monday on.
    changes: tuple[ReportingChange, ...]
    groups: tuple[str, ...] = ()  # Those that it counts, if not all.

    @property
    def flows(self) -> tuple[str, ...]:
        return self.of if isinstance(self.of, tuple) else ()

    @property
    def quantities(self) -> dict[str, Expression]:
        named = dict(self.options) if isinstance(self.of, tuple) else {"level": self.of, **self.options}
        for number, change in enumerate(self.changes):
            named |= {f"factor {number}": change.factor, f"backlog {number}": change.backlog}
        return named


@dataclass(frozen=True)
class Mover:
    compartment: str
    arrives_as: str
    caught_in: str | None  # If it is screened.


@dataclass(frozen=True, eq=False)
class MovableBans:
    """What it takes to build the timetable again, where some days of the bans are parameters."""

    routes: "Routes"
    unlisted_stay: bool
    bans: "tuple[Ban, ...]"
    days: Mapping[tuple[int, str], Expression]  # By a ban's index and its field: "begin" or "end".


@dataclass(frozen=True, eq=False)
class Regions:
    labels: "Labels"
    columns: Mapping[str, Floats]  # Parameters and initial values, by region.
    overrides: Mapping[str, float]  # Under names like "I@Wuhan".
    coordinates: Floats | None  # A row a region: latitude and longitude.
    movers: tuple[Mover, ...]
    screening: Expression | None
    scale: Expression | None
    timetable: "Timetable"
    estimate: str  # How the travel was estimated, if it is not data.
    movable_bans: MovableBans | None = None


@dataclass(frozen=True, eq=False)
class Definition:
    origin: str  # The file's name, for messages.
    name: str
    description: str
    start: datetime.date | None
    compartments: Mapping[str, Expression]
    parameters: Mapping[str, Expression | Schedule]
    fitted: Mapping[str, Fitted]
    flows: Mapping[str, Transfer]
    outputs: Mapping[str, Expression]
    events: tuple[Event, ...]
    observations: Mapping[str, Observation]
    infections: tuple[str, ...] | None  # The flows that are new infections, if the file names them.
    walks: Mapping[str, Walk] = field(default_factory=dict)
    groups: tuple[str, ...] = ()  # With groups, all the above are expanded, to names like "S[young]".
    written: "Definition | None" = None  # As it was before that.
    mixed: Mapping[str, Expression] = field(default_factory=dict)  # The written flows that contacts(...) was put into.
    mixed_outputs: Mapping[str, Expression] = field(default_factory=dict)
    contacts: Floats | None = None
    regions: Regions | None = None
    tables: tuple[tuple[str, str], ...] = ()  # The name and hash of each table that was read.

    @property
    def formulas(self) -> dict[str, Expression | Schedule]:
        """The names that stand for something computed."""
        return {**self.parameters, **self.outputs}

    @property
    def flow_ends(self) -> list[tuple[int, int]]:
        return self.ends(self.flows.values())

    def members(self, name: str) -> list[str]:
        """The names that a name of the file has become."""
        known = {*self.compartments, *self.formulas, *self.flows, *map(total_column, self.flows)}
        expanded = [in_group(name, group) for group in self.groups]
        return expanded if expanded and expanded[0] in known else [name]

    def ends(self, transfers: Iterable[Transfer]) -> list[tuple[int, int]]:
        """The index of each one's source and target."""
        index: dict[str | None, int] = {None: OUTSIDE, **{name: k for k, name in enumerate(self.compartments)}}
        return [(index[one.source], index[one.target]) for one in transfers]

    def expressions(self) -> Iterator[Expression]:
        yield from self.compartments.values()
        for formula in self.formulas.values():
            yield from parts(formula)
        yield from (flow.amount for flow in self.flows.values())
        for event in self.events:
            yield from (event.at, event.move.amount)
        for observation in self.observations.values():
            yield from observation.quantities.values()
        for walk in self.walks.values():
            yield from walk.options.values()


def parts(formula: Expression | Schedule) -> tuple[Expression, ...]:
    return (*formula.at, *formula.values) if isinstance(formula, Schedule) else (formula,)


def total_column(flow: str) -> str:
    return f"new_{flow}"


def observed_column(series: str, quantity: str) -> str:
    """The name under which a System has a part of an observation, or of a walk. No user's name has a space."""
    return f"{quantity} of {series}"


def in_group(name: str, group: str) -> str:
    return f"{name}[{group}]"


def split_group(name: str) -> tuple[str, str]:
    """The group is empty if there is none."""
    plain, _, group = name.partition("[")
    return plain, group.removesuffix("]")


def in_region(name: str, region: str) -> str:
    return f"{name}@{region}"


def split_region(name: str) -> tuple[str, str | None]:
    """A group's name may hold an @ too."""
    plain, at, region = name.partition("]@" if "[" in name.partition("@")[0] else "@")
    return plain + ("]" if at == "]@" else ""), region if at else None
