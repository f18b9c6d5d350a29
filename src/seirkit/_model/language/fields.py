"""Read the kinds of value that a model file holds: tables, quantities, days, labels and priors."""

import datetime
import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from seirkit._arguments import calendar_date, choice, finite_number
from seirkit._errors import bad_input, nearest, quoted
from seirkit._model.language.definition import Prior
from seirkit._model.language.expression import Expression, literal, parse, split_labels
from seirkit._model.language.strata import GROUP

_PRIORS = {
    "uniform": ("a, b", "a below b"),
    "normal": ("mean, sd", "a positive sd"),
    "half-normal": ("sd", "a positive sd"),
    "student-t": ("degrees_of_freedom, centre, scale", "positive degrees_of_freedom and scale"),
    "lognormal": ("mean_of_log, sd_of_log", "a positive sd_of_log"),
    "gamma": ("shape, rate", "a positive shape and rate"),
    "beta": ("a, b", "a positive a and b"),
}


def table(
    value: object, place: str, allowed: Collection[str] | None = None, required: Collection[str] = ()
) -> dict[str, object]:
    if not isinstance(value, Mapping):
        raise bad_input(place, f"expected a table of names and values, but got {quoted(value)}")
    for key in value:
        if not isinstance(key, str) or not key.strip() or not key.isprintable():
            raise bad_input(place, f"{quoted(key)} cannot be a name", "Use printable text.")
        if allowed is not None and key not in allowed:
            raise bad_input(place, f"unknown key {quoted(key)}", nearest(key, allowed))
    for key in required:
        if key not in value:
            raise bad_input(place, f"'{key}' is missing", f"The required keys are: {', '.join(required)}.")
    return dict(value)


def sequence(value: object, place: str) -> list[object]:
    if isinstance(value, str | bytes) or not isinstance(value, Sequence):
        raise bad_input(place, f"expected a list, but got {quoted(value)}")
    return list(value)


def text(value: object, place: str) -> str:
    if not isinstance(value, str):
        raise bad_input(place, f"expected text in quotes, but got {quoted(value)}")
    return value


def names(value: object, place: str) -> tuple[str, ...]:
    """One, or a list of them."""
    return tuple(dict.fromkeys(text(one, place) for one in (value if isinstance(value, list) else [value])))


def check_size(count: int, most: int, place: str) -> None:
    if count > most:
        raise bad_input(place, f"{count:,} entries are over the limit of {most:,}", "Make the model smaller.")


def day_in_words(day: float, start: datetime.date | None) -> str:
    ordinal = start.toordinal() + int(day) if start and day % 1 == 0 else 0
    date = f" ({datetime.date.fromordinal(ordinal)})" if 1 <= ordinal <= datetime.date.max.toordinal() else ""
    return f"day {day:.15g}{date}"


def quantity(value: object, place: str) -> Expression:
    return parse(value, place) if isinstance(value, str) else literal(finite_number(value, place), place)


def day(value: object, place: str, start: datetime.date | None) -> Expression:
    """A day, a date, or an expression of parameters."""
    # In quotes, 2020-02-12 would otherwise be read as a subtraction.
    in_quotes = isinstance(value, str) and re.match(r"\s*(\d{4}|\d\d?)([-/.])\d\d?\2\d+", value)
    if not in_quotes and not isinstance(value, datetime.date):
        return quantity(value, place)
    date = calendar_date(value, place)
    if start is None:
        hint = "Add the date of day 0 at the top of the file, like: start = 2020-01-23"
        raise bad_input(place, f"{date} is a date, but the model has no start", hint)
    moment = datetime.datetime.fromisoformat(str(value).strip())
    part_of_day = (moment.hour * 3600 + moment.minute * 60 + moment.second) / 86400
    return literal((date - start).days + part_of_day, place)


def prior(value: object, place: str) -> Prior:
    written = re.fullmatch(r"([\w-]+)\s*\((.*)\)", text(value, place).strip(), re.DOTALL)
    if not written:
        forms = ", ".join(f"{family}({names})" for family, (names, _) in _PRIORS.items())
        raise bad_input(place, f"{quoted(value)} is not a prior", f"Write one of: {forms}.")
    family = choice(written[1].replace("_", "-"), place, _PRIORS)
    names, _ = _PRIORS[family]
    pieces = _arguments(written[2])
    if len(pieces) != len(names.split(",")) or not all(piece.strip() for piece in pieces):
        raise bad_input(place, f"{quoted(value)} is not a prior", f"Write it like {family}({names}).")
    arguments = [_prior_argument(piece, place) for piece in ["0"] * (family == "half-normal") + pieces]
    *others, (first, first_formula), (second, second_formula) = arguments
    if any(formula for _, formula in others) or (family == "uniform" and (first_formula or second_formula)):
        what = "its degrees of freedom" if others else "its ends"
        raise bad_input(place, f"{family}({names}) takes plain numbers for {what}, but got {quoted(value)}")
    read = Prior(family, (first, second), others[0][0] if others else math.inf, (first_formula, second_formula))
    check_prior_arguments(read, place, value)
    return read


def _arguments(listed: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    pieces = [""]
    depth = 0
    for letter in listed:
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and not depth:
            pieces.append("")
        else:
            pieces[-1] += letter
    return pieces


def _prior_argument(piece: str, place: str) -> tuple[float, Expression | None]:
    try:
        return float(piece), None
    except ValueError:
        return math.nan, parse(piece.strip(), place)


def has_sound_arguments(family: str, first: Any, second: Any) -> Any:
    """Of numbers, or of arrays."""
    if family == "uniform":
        return np.isfinite(second - first) & (first < second)
    return np.isfinite(first) & np.isfinite(second) & (second > 0) & ((first > 0) | (family not in ("gamma", "beta")))


def check_prior_arguments(prior: Prior, place: str, written: object) -> None:
    """Those that are formulas wait until they have values."""
    known = [1.0 if formula else number for formula, number in zip(prior.formulas, prior.arguments, strict=True)]
    has_freedom = prior.family != "student-t" or 0 < prior.freedom < math.inf
    if not (has_freedom and has_sound_arguments(prior.family, *known)):
        names, rule = _PRIORS[prior.family]
        raise bad_input(place, f"{prior.family}({names}) needs finite numbers with {rule}, but got {quoted(written)}")


def flow_names(value: object, place: str, flows: Collection[str], may_select: bool = False) -> tuple[str, ...]:
    """One name, or a list of them. If they `may_select`, they can be like "onset[old]"."""
    chosen = names(value or text(value, place), place)
    for name in chosen:
        if name not in flows and not (may_select and split_labels(name)[0] in flows):
            several = 'For several flows, write a list: ["a", "b"].' if "+" in name else nearest(name, flows)
            raise bad_input(place, f"unknown flow {quoted(name)}", several)
    return chosen


def labels(keys: Mapping[str, object], place: str) -> tuple[str, ...]:
    """From the keys `strata`, like ["old", "variant"] or { age = "old" }, and `groups`."""

    def listed(value: object, here: str) -> list[str]:
        items = value if isinstance(value, list) else [value]
        if any(isinstance(item, Mapping | list) for item in items):
            raise bad_input(here, f"expected a label or a list of them, but got {quoted(value)}")
        return [str(item) for item in items]

    found = [f"{GROUP}={label}" for label in listed(keys.get("groups", []), f"{place}.groups")]
    chosen = keys.get("strata", [])
    if not isinstance(chosen, Mapping):
        return (*found, *listed(chosen, f"{place}.strata"))
    pairs = ((name, label) for name, own in chosen.items() for label in listed(own, f"{place}.strata.{name}"))
    return (*found, *(f"{name}={label}" for name, label in pairs))


def flag(keys: Mapping[str, object], key: str, place: str, usual: bool = False) -> bool:
    if not isinstance(value := keys.get(key, usual), bool):
        raise bad_input(place, "expected true or false")
    return value


def bounds(value: object, place: str, start: datetime.date | None) -> tuple[float, float]:
    def number(end: object) -> float:
        if isinstance(end, float) and math.isinf(end):
            return end
        return finite_number(day(end, place, start).literal if isinstance(end, datetime.date) else end, place)

    ends = [number(end) for end in sequence(value, place)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise bad_input(place, f"expected [lower, upper] with lower below upper, but got {quoted(value)}")
    return ends[0], ends[1]
