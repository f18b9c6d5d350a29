"""A finished fit as plain numbers and text: what is saved, and all that its report needs."""

import dataclasses
import datetime
import json
import math
import types
import typing
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from seirkit._errors import bad_input, quoted

FIT_FORMAT = 1
CHAINS = 4
EXAMPLE_POPULATION = "The built-in model's population of"  # How that caution begins.


def mape(misses: Iterable[tuple[float, float]]) -> float | None:
    """From each error, with what was observed. It is a share, and leaves out values of zero."""
    shares = [abs(miss / seen) for miss, seen in misses if seen]
    return sum(shares) / len(shares) if shares else None


@dataclass(frozen=True)
class Parameter:
    name: str
    estimate: float
    lower: float
    upper: float
    prior: str
    is_date: bool
    r_hat: float | None
    effective_samples: float | None
    draws: list[float]


@dataclass(frozen=True)
class Row:
    """A value in the data, with what the fit expects and its 95% prediction interval."""

    begin: int | float
    day: int | float
    observed: float
    expected: float | None
    lower: float | None
    upper: float | None
    residual: float | None  # In standard deviations of the noise.
    is_test: bool


@dataclass(frozen=True)
class Ahead:
    """A future period, with the hubs' 23 quantiles of what will be reported in it."""

    begin: int
    day: int
    quantiles: list[float]


@dataclass(frozen=True)
class FittedSeries:
    name: str
    column: str
    measure: str  # "level", "total" or "new".
    region: str | None
    rows: list[Row]
    forecast: list[Ahead]

    @property
    def label(self) -> str:
        return f"{self.name} in {self.region}" if self.region else self.name

    def errors(self, is_test: bool) -> dict[str, Any] | None:
        rows = [row for row in self.rows if row.is_test == is_test]
        misses = [(row.expected - row.observed, row.observed) for row in rows if row.expected is not None]
        if not misses:
            return None
        inside = [
            row.lower <= row.observed <= row.upper for row in rows if row.lower is not None and row.upper is not None
        ]
        return {
            "values": len(misses),
            "rmse": math.hypot(*(miss for miss, _ in misses)) / math.sqrt(len(misses)),
            "mape": mape(misses),
            "inside_95": sum(inside) / len(inside) if inside else None,
        }


@dataclass(frozen=True)
class LogLikelihood:
    estimate: float
    standard_error: float | None  # None if one filter was run, which cannot tell.
    unknowns: int
    values: int
    data: str  # A digest of the values and their dates. Only likelihoods of the same can be compared.

    @property
    def aic(self) -> float:
        return 2 * (self.unknowns - self.estimate)


@dataclass(frozen=True)
class Profile:
    """The points at which it was worked out, a curve through them, and where that crosses the 95% cutoff."""

    name: str
    values: list[float]
    log_likelihoods: list[float]
    curve_values: list[float]
    curve: list[float]
    cutoff: float
    lower: float | None  # None if the curve does not fall so far.
    upper: float | None

    @property
    def peak(self) -> float:
        return self.curve_values[self.curve.index(max(self.curve))]


@dataclass(frozen=True)
class FitRecord:
    format: int
    version: str
    seed: int
    options: dict[str, Any]
    inputs: list[dict[str, str]]
    method: str
    model_name: str
    model: str  # The text of the model file, with the starting values.
    start: str | None
    parameters: list[Parameter]
    series: list[FittedSeries]
    converged: bool
    starts_that_agree: int
    cautions: list[str]
    notes: list[str]
    # A file may lack any of these.
    log_likelihood: LogLikelihood | None = None
    profiles: list[Profile] | None = None
    chains: int | None = None  # The draws come from this many in turn.
    particles: int | None = None

    def date(self, day: float) -> datetime.date | None:
        return datetime.date.fromisoformat(self.start) + datetime.timedelta(day) if self.start else None

    def to_json(self) -> str:
        optional = {one.name for one in dataclasses.fields(self) if one.default is None}
        document = {key: value for key, value in vars(self).items() if value is not None or key not in optional}
        return json.dumps(document, default=vars, ensure_ascii=False, allow_nan=False) + "\n"


def record_from_json(text: str, origin: str) -> FitRecord:
    hint = "Name the folder that 'seirkit fit' wrote, or the fit.json in it."
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise bad_input(origin, f"this is not valid JSON: {error}", hint) from None
    if not isinstance(document, dict) or "model" not in document or type(document.get("format")) is not int:
        raise bad_input(origin, "this is not a saved fit", hint)
    if document["format"] > FIT_FORMAT:
        problem = (
            f"the fit has format {document['format']}, which is newer than this seirkit reads (format {FIT_FORMAT})"
        )
        raise bad_input(origin, problem, "Upgrade seirkit to open it.")
    record: FitRecord = _typed(document, FitRecord, origin)
    try:
        for series in record.series:
            record.date(max(row.day for row in series.rows))
    except (ValueError, OverflowError):
        raise _damaged(f"{origin}, start", record.start) from None
    if len({len(parameter.draws) for parameter in record.parameters}) != 1:
        raise _damaged(f"{origin}, parameters", "draws of different lengths")
    if record.chains is not None and (record.chains < 1 or len(record.parameters[0].draws) % record.chains):
        raise _damaged(f"{origin}, chains", record.chains)
    for one in record.profiles or []:
        if not (len(one.values) == len(one.log_likelihoods) > 0 and len(one.curve_values) == len(one.curve) > 0):
            raise _damaged(f"{origin}, profiles", one.name)
    return record


def _damaged(place: str, value: object) -> Exception:
    return bad_input(place, f"the saved fit is damaged here: {quoted(value)}", "Restore the file, or fit again.")


def _typed(value: Any, kind: Any, place: str) -> Any:
    """`value` as the type that the record declares for it."""
    outer = typing.get_origin(kind)
    inner = typing.get_args(kind)
    if inner == (int, float):
        return _typed(value, int if type(value) is int else float, place)
    if outer is types.UnionType:
        return None if value is None else _typed(value, inner[0], place)
    if dataclasses.is_dataclass(kind) and isinstance(value, dict):
        fields = {
            one.name: _typed(value.get(one.name), one.type, f"{place}, {one.name}") for one in dataclasses.fields(kind)
        }
        return typing.cast(Any, kind)(**fields)
    if outer is list and isinstance(value, list):
        return [_typed(item, inner[0], place) for item in value]
    if outer is dict and isinstance(value, dict):
        return {key: _typed(item, inner[1], place) for key, item in value.items()}
    if kind is float and type(value) in (int, float) and abs(value) < 1e308:
        return float(value)
    if kind is Any or (kind is not float and type(value) is kind):
        return value
    raise _damaged(place, value)
