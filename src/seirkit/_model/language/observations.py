"""Read an entry of [observations]: what a series in the data measures, and how it is reported."""

import datetime
from collections.abc import Collection, Mapping
from dataclasses import replace

from seirkit._arguments import choice, number_between
from seirkit._errors import bad_input
from seirkit._model.language import fields
from seirkit._model.language.definition import EXPECTED, NOISE_SIZE_KEYS, Observation, ReportingChange
from seirkit._model.language.expression import ACROSS_STRATA, Expression
from seirkit._model.language.terms import Term, named

_KINDS = ("new", "cumulative", "level")
_ONLY_SOMETIMES = ("initial", *dict.fromkeys(filter(None, NOISE_SIZE_KEYS.values())))
_OPTIONS = ("share", "delay", *_ONLY_SOMETIMES)


def read_observation(
    value: object, place: str, flows: Collection[str], start: datetime.date | None, declared: Collection[str]
) -> Observation:
    """`declared` are the model's own names."""
    keys = fields.table(value, place, (*_KINDS, "noise", *_OPTIONS, "weekdays", "changes", "groups", "strata"))
    kinds = [kind for kind in _KINDS if kind in keys]
    if len(kinds) != 1:
        raise bad_input(place, "expected exactly one of new, cumulative and level", 'For example: new = "onset"')
    kind = kinds[0]
    noise = choice(keys.get("noise", "negbin"), f"{place}.noise", NOISE_SIZE_KEYS)
    for key in _ONLY_SOMETIMES:
        partners = [name for name, own in {"cumulative": "initial", **NOISE_SIZE_KEYS}.items() if own == key]
        if key in keys and kind not in partners and noise not in partners:
            raise bad_input(f"{place}.{key}", f"this applies only with {' or '.join(partners)}", "Remove it.")

    given = {key: keys[key] for key in _OPTIONS if key in keys}
    if isinstance(given.get("delay"), Mapping):
        delay = fields.table(given["delay"], f"{place}.delay", ("mean", "sd"), required=("mean", "sd"))
        given |= {"delay": delay["mean"], "delay_sd": delay["sd"]}
    for key, option in given.items():
        if isinstance(option, Mapping):
            hint = f'To fit it, give it a name under [parameters] with a prior or bounds, and write {key} = "NAME".'
            raise bad_input(f"{place}.{key}", "expected a number or an expression", hint)
    if noise == "binomial":
        _check_binomial(keys, place, kind)
    options = {key: fields.quantity(option, f"{place}.{key}") for key, option in given.items()}
    size_key = NOISE_SIZE_KEYS[noise]
    size_formula = None
    if size_key in options.keys() - {"trials"} and EXPECTED not in declared and _expects(Term.of(options[size_key])):
        size_formula, parts = _split_at_expected(options.pop(size_key), size_key)
        options |= parts
    here = f"{place}.{kind}"
    return Observation(
        kind=kind,
        of=fields.quantity(keys[kind], here)
        if kind == "level"
        else fields.flow_names(keys[kind], here, flows, may_select=True),
        noise=noise,
        options=options,
        size_formula=size_formula,
        labels=fields.labels(keys, place),
        weekdays=_weekdays(keys.get("weekdays", False), f"{place}.weekdays"),
        changes=tuple(
            _change(entry, f"{place}.changes[{number}]", start, kind)
            for number, entry in enumerate(fields.sequence(keys.get("changes", []), f"{place}.changes"), 1)
        ),
    )


def _check_binomial(keys: Mapping[str, object], place: str, kind: str) -> None:
    if "trials" in keys and kind != "level":
        hint = 'Give the chance of a positive as a level, like level = "I / N". Or remove trials, and give a share.'
        raise bad_input(f"{place}.trials", "this applies only with level", hint)
    if "trials" in keys:
        return
    if "share" not in keys:
        hint = "For a sample, add its size, like trials = 500. For the part of a count that is seen, add share = 0.4."
        raise bad_input(place, "binomial noise needs trials or a share", hint)
    for key in (key for key in ("delay", "weekdays", "changes", "initial") if keys.get(key)):
        problem = "with this, the reports are not a binomial share of the count"
        raise bad_input(f"{place}.{key}", problem, 'Use noise = "poisson" or "negbin".')


def _expects(term: Term) -> bool:
    return any(one.step.name == EXPECTED for one in term.walk())


def _split_at_expected(size: Expression, key: str) -> tuple[Expression, dict[str, Expression]]:
    """The engine works out the largest parts that do not use EXPECTED, and the formula that is left joins them."""
    parts: dict[str, Expression] = {}

    def joined(term: Term) -> Term:
        if term.operation == "number":
            return term
        if not _expects(term):
            name = f"{key} {len(parts) + 1}"
            parts[name] = term.as_expression(size)
            return named(name)
        if term.operation in ACROSS_STRATA or term.step.labels:
            raise bad_input(size.place, f"{EXPECTED} is one number for the series", "Use it without strata.")
        return term._replace(arguments=tuple(map(joined, term.arguments)))

    return replace(size, steps=tuple(term.step for term in joined(Term.of(size)).walk())), parts


def _weekdays(value: object, place: str) -> bool | tuple[float, ...]:
    if isinstance(value, bool):
        return value
    if not isinstance(value, list) or len(value) != 7 or not any(value):
        raise bad_input(place, "expected true, or seven factors from Monday to Sunday")
    return tuple(number_between(factor, place, 0, 1e6) for factor in value)


def _change(value: object, place: str, start: datetime.date | None, kind: str) -> ReportingChange:
    keys = fields.table(value, place, ("at", "factor") if kind == "level" else ("at", "factor", "backlog"), ["at"])
    day = fields.day(keys["at"], f"{place}.at", start).literal
    if day is None or not day.is_integer():
        hint = "For a date that is fitted, make the share a linear schedule."
        raise bad_input(f"{place}.at", "expected a date or a whole day", hint)
    if len(keys) == 1:
        raise bad_input(place, "nothing changes", "Give a factor, a backlog or both.")
    factor, backlog = (
        fields.quantity(keys.get(key, usual), f"{place}.{key}") for key, usual in (("factor", 1), ("backlog", 0))
    )
    return ReportingChange(int(day), factor, backlog)
