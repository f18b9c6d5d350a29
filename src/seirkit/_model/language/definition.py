"""What a model file declares, once it is parsed."""

import datetime
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from seirkit._arrays import Floats
from seirkit._model.language.expression import Expression, literal, sum_of
from seirkit._model.language.strata import GROUP, Selection, Strata

if TYPE_CHECKING:
    from seirkit._data.cells.labels import Labels
    from seirkit._data.regions.travel_routes import Routes
    from seirkit._data.regions.travel_timetable import Ban, Timetable

FORMAT = 1
TIME = "t"
POPULATION = "N"
PI = "pi"
EACH = "each"
EXPECTED = "expected"
OUTSIDE = -1
# Each noise distribution of _observation/distributions.py, with the key that gives its size, if it has one.
NOISE_SIZE_KEYS = {
    "negbin": "dispersion",
    "poisson": "",
    "binomial": "trials",
    "normal": "sd",
    "rounded-normal": "sd",
    "lognormal": "sd",
}


@dataclass(frozen=True)
class Transfer:
    """People who move: a day's worth in a flow, all at once in an event. None is the outside world."""

    source: str | None
    target: str | None
    amount: Expression
    source_labels: tuple[str, ...] = ()
    target_labels: tuple[str, ...] = ()
    each: tuple[str, ...] | None = None  # What the name "each" stands for. Until it is filled in, empty is the default.
    noise: str | None = None  # The key in Definition.noises.

    @property
    def pairs(self) -> list[tuple[str | None, str | None]]:
        """Its source and target, for each compartment that it stands for."""
        if self.each is None:
            return [(self.source, self.target)]
        return [
            (one if self.source == EACH else self.source, one if self.target == EACH else self.target)
            for one in self.each
        ]


@dataclass(frozen=True)
class Event:
    at: Expression
    move: Transfer
    every: Expression | None = None
    until: Expression | None = None  # It does not happen on that day, or after it.

    @property
    def timing(self) -> list[Expression]:
        return [one for one in (self.at, self.every, self.until) if one]

    def timed(self, change: Callable[[Expression], Expression]) -> "Event":
        every, until = (one and change(one) for one in (self.every, self.until))
        return Event(change(self.at), self.move, every, until)


@dataclass(frozen=True)
class Schedule:
    at: tuple[Expression, ...]
    values: tuple[Expression, ...]
    between: str
    place: str
    every: Expression | None = None
    before: Expression | None = None  # Its value before the first day, if that is not the first of the values.
    after: Expression | None = None
    table: "TableSource | None" = None

    @property
    def is_plain(self) -> bool:
        """Whether the engine can follow it as it is."""
        return self.between != "smooth" and not self.every and not self.table


class TableSource(NamedTuple):
    """What a schedule keeps of the table that it was read from."""

    origin: str
    reach: float  # For how many days the last row holds.
    must_cover_run: bool
    by_region: Mapping[str, Floats] = {}  # Each region's values, in place of the schedule's own.


Formula = Expression | Schedule


@dataclass(frozen=True)
class Prior:
    family: str
    arguments: tuple[float, float]  # NaN for one that has a formula. A half-normal has a mean of 0.
    freedom: float = math.inf  # Of Student's t.
    formulas: tuple[Expression | None, Expression | None] = (None, None)

    @property
    def names(self) -> list[str]:
        return [step.name for formula in self.formulas if formula for step in formula.names]

    @property
    def text(self) -> str:
        shown = [one.text if one else f"{x:g}" for one, x in zip(self.formulas, self.arguments, strict=True)]
        shown = {"half-normal": shown[1:], "student-t": [f"{self.freedom:g}", *shown]}.get(self.family, shown)
        return f"{self.family}({', '.join(shown)})"


@dataclass(frozen=True)
class Fitted:
    prior: Prior | None
    bounds: tuple[float, float] | None
    is_date: bool = False
    by: tuple[str, ...] = ()  # Strata and "region", if it is fitted apart for each.


@dataclass(frozen=True)
class Walk:
    """A parameter's daily steps, on the scale that its range gives it: see _simulation/walks.py."""

    options: Mapping[str, Expression]  # "walk", the sd of a step; and of "revert" and "toward", those given.
    lower: float
    upper: float
    by: tuple[str, ...] = ()  # The strata whose labels each have a walk of their own.


@dataclass(frozen=True)
class Entry:
    """A value of a parameter, or an initial value."""

    formula: Formula
    fitted: Fitted | None = None
    walk: Walk | None = None
    labels: tuple[str, ...] = ()  # If it is for only some people.
    key: str = ""  # Where it stands in its section of the file. Empty if it comes from a table or a scenario.


@dataclass(frozen=True)
class Stages:
    count: int
    any_stage: tuple[str, ...]  # The flows that were said to take people from every stage.
    place: str


class Origin(NamedTuple):
    """What an expanded name is a part of."""

    name: str  # Of the file. A flow is known by its total's name.
    strata: tuple[tuple[str, str], ...] = ()  # Each stratum that it has, with its label.
    stage: int | None = None
    key: str = ""  # That of the Entry which gave its value.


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
    options: Mapping[str, Expression]  # Of share, delay, delay_sd, initial, dispersion, sd and trials, those given.
    weekdays: bool | tuple[float, ...]  # Whether they are fitted, or the factors from Monday on.
    changes: tuple[ReportingChange, ...]
    labels: tuple[str, ...] = ()  # Those that it counts, if not all.
    # The noise's size, if it goes by what is EXPECTED. Its other names are keys of `options`, like "sd 1".
    size_formula: Expression | None = None

    @property
    def is_count(self) -> bool:
        return self.noise not in ("normal", "lognormal")

    @property
    def size_key(self) -> str:
        return NOISE_SIZE_KEYS[self.noise]

    @property
    def size_parts(self) -> list[str]:
        """The keys of `options` that the noise's size is made from."""
        return [key for key in self.options if key.partition(" ")[0] == self.size_key]

    @property
    def has_unknown_size(self) -> bool:
        return self.size_key in ("sd", "dispersion") and not (self.size_parts or self.size_formula)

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
    noises: Mapping[str, Expression] = field(default_factory=dict)  # The sd of each gamma noise, over one day.
    allows_chance: bool = True
    usual_days: int | None = None  # How far the app runs it at first.
    titles: Mapping[str, str] = field(default_factory=dict)  # The file's [labels]: what the app calls each name.
    regions: Regions | None = None
    tables: tuple[tuple[str, str], ...] = ()  # The name and hash of each table that was read.

    # These are as written. The passes of _model/expand turn them into more of the above.
    strata: Strata = field(default_factory=Strata)
    entries: Mapping[str, tuple[Entry, ...]] = field(default_factory=dict)  # For some labels. The last that fits holds.
    masks: frozenset[str] = frozenset()  # Parameters of 0 or 1, by which a scenario reaches only some labels.
    stages: Mapping[str, Stages] = field(default_factory=dict)

    # These are left by the passes. Names are then like "S[young]".
    written: "Definition | None" = None  # As it was before, if any pass had work to do.
    origins: Mapping[str, Origin] = field(default_factory=dict)
    families: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # A name's members, in the order of results.
    pieces: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # The flows that one has been split into.
    staged: Mapping[str, Expression] = field(default_factory=dict)  # The initial value of each sum of stages.
    counters: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # Compartments that add up flows' totals.
    mixed: Mapping[str, Expression] = field(default_factory=dict)  # The written flows that contacts(...) was put into.
    mixed_outputs: Mapping[str, Expression] = field(default_factory=dict)
    reworked: frozenset[str] = frozenset()  # Formulas of people that are also worked out for several labels together.
    table_ends: Mapping[str, Expression] = field(default_factory=dict)  # The last day of a schedule's table.
    by_region: Mapping[str, tuple[str, Mapping[str, float]]] = field(default_factory=dict)  # A table, and its values.

    @property
    def as_written(self) -> "Definition":
        return self.written or self

    @property
    def groups(self) -> tuple[str, ...]:
        return self.strata[GROUP].labels if GROUP in self.strata else ()

    @functools.cached_property
    def formulas(self) -> dict[str, Formula]:
        """The names that stand for something computed."""
        return {**self.parameters, **self.outputs}

    @functools.cached_property
    def initial_values(self) -> dict[str, Expression]:
        return {**self.compartments, **self.staged}

    @functools.cached_property
    def flow_ends(self) -> list[tuple[int, int]]:
        return self.ends(self.flows.values())

    def members(self, name: str, selection: Selection | None = None) -> list[str]:
        """The names that a name of the file has become."""
        members = self.families.get(name, (name,))
        return [one for one in members if not selection or self.is_selected(one, selection)]

    def origin_of(self, name: str) -> Origin:
        return self.origins.get(name) or Origin(name)

    def written_flow(self, flow: str) -> str:
        return self.origin_of(total_column(flow)).name.removeprefix(total_column(""))

    def strata_of(self, name: str) -> tuple[str, ...]:
        """Those by which a name of the file differs."""
        return tuple(stratum for stratum, _ in self.origin_of(self.families.get(name, (name,))[0]).strata)

    def is_selected(self, member: str, selection: Selection) -> bool:
        return all(label in selection.get(stratum, (label,)) for stratum, label in self.origin_of(member).strata)

    def ends(self, transfers: Iterable[Transfer]) -> list[tuple[int, int]]:
        """The index of each one's source and target."""
        index: dict[str | None, int] = {None: OUTSIDE, **{name: k for k, name in enumerate(self.compartments)}}
        return [(index[one.source], index[one.target]) for one in transfers]

    def expressions(self) -> Iterator[Expression]:
        yield from self.compartments.values()
        entries = [entry for own in self.entries.values() for entry in own]
        for formula in (*self.formulas.values(), *(entry.formula for entry in entries)):
            yield from parts(formula)
        yield from (flow.amount for flow in self.flows.values())
        for event in self.events:
            yield from (*event.timing, event.move.amount)
        for observation in self.observations.values():
            yield from observation.quantities.values()
        for walk in (*self.walks.values(), *(entry.walk for entry in entries if entry.walk)):
            yield from walk.options.values()
        yield from self.noises.values()
        yield from self.strata.expressions()

    def with_tallies(self, names: Iterable[str]) -> "Definition":
        """With more compartments, which start empty and hold no people, so that N leaves them out."""
        tallies = dict.fromkeys(names, literal(0, self.origin))
        parameters = dict(self.parameters)
        if tallies and POPULATION not in self.formulas and POPULATION not in self.compartments:
            parameters[POPULATION] = sum_of(self.origin, POPULATION, list(self.compartments))
        return replace(self, compartments={**self.compartments, **tallies}, parameters=parameters)


def parts(formula: Formula) -> tuple[Expression, ...]:
    if isinstance(formula, Expression):
        return (formula,)
    return (*formula.at, *formula.values, *filter(None, [formula.every, formula.before, formula.after]))


def with_parts(formula: Formula, change: Callable[[Expression], Expression]) -> Formula:
    if isinstance(formula, Expression):
        return change(formula)
    every, before, after = (one and change(one) for one in (formula.every, formula.before, formula.after))
    at, values = (tuple(map(change, side)) for side in (formula.at, formula.values))
    return replace(formula, at=at, values=values, every=every, before=before, after=after)


def total_column(flow: str) -> str:
    return f"new_{flow}"


def observed_column(series: str, quantity: str) -> str:
    """The name under which a System has a part of an observation, or of a walk. No user's name has a space."""
    return f"{quantity} of {series}"


def plain_name(key: str) -> str:
    """Of a name as a user types it, like "I[young]@Wuhan"."""
    return split_region(key)[0].partition("[")[0]


def in_region(name: str, region: str) -> str:
    return f"{name}@{region}"


def split_region(name: str) -> tuple[str, str | None]:
    """A label may hold an @ too."""
    plain, at, region = name.partition("]@" if "[" in name.partition("@")[0] else "@")
    return plain + ("]" if at == "]@" else ""), region if at else None
