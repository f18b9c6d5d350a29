"""What a model file declares, once it is parsed."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from seirkit._model.expression import Expression

FORMAT = 1
TIME = "t"
POPULATION = "N"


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


@dataclass(frozen=True)
class Observation:
    kind: str  # "new" or "cumulative" of a flow, or "level" of an expression
    of: str | Expression
    noise: str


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

    @property
    def formulas(self) -> dict[str, Expression | Schedule]:
        """The names that stand for something computed."""
        return {**self.parameters, **self.outputs}

    def expressions(self) -> Iterator[Expression]:
        yield from self.compartments.values()
        for formula in self.formulas.values():
            yield from parts(formula)
        yield from (flow.amount for flow in self.flows.values())
        for event in self.events:
            yield from (event.at, event.move.amount)
        yield from (seen.of for seen in self.observations.values() if isinstance(seen.of, Expression))


def parts(formula: Expression | Schedule) -> tuple[Expression, ...]:
    return (*formula.at, *formula.values) if isinstance(formula, Schedule) else (formula,)


def total_column(flow: str) -> str:
    return f"new_{flow}"
