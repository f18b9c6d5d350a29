"""Build an Experiment from the keys at the top of a scenarios file, or from the same options of a command."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from seirkit import _limits
from seirkit._arguments import choice, finite_number, number_between, whole_number
from seirkit._engine.core.methods import METHODS, STOCHASTIC_METHODS
from seirkit._errors import bad_input, nearest, quoted
from seirkit._fitting.prior_draws import draw_priors
from seirkit._model.language import fields
from seirkit._model.language.definition import Schedule, plain_name
from seirkit._model.model import Model, definition_of
from seirkit._model.provenance import model_entries
from seirkit._notes import Note, joined
from seirkit._scenarios.experiment import Experiment, uncertainty_factor
from seirkit._scenarios.from_forecast import Today
from seirkit._scenarios.quantities import Catalogue

KEYS = ("days", "runs", "method", "step", "seed", "set", "priors", "doubt", "cases", "deaths")
_USUAL_RUNS = 500


class Source(NamedTuple):
    model: Model
    draws: pd.DataFrame | None = None  # If it is a fit.
    cautions: tuple[str, ...] = ()
    misfit: str | None = None  # In words, if the fit plainly misses its data.
    last_fitted_day: int | None = None
    today: Today | None = None  # If it is a forecast.
    chain: tuple[str, float] | None = None  # The solver and its step, if it is the fit of a Markov chain.

    @classmethod
    def of_forecast(cls, today: Today) -> "Source":
        return cls(today.model, None, today.place.cautions, today.place.misfit, today=today)


@functools.lru_cache(maxsize=8)
def _with_factors(model: Model, names: tuple[str, ...]) -> Model:
    return model.updated(parameters=dict.fromkeys(map(uncertainty_factor, names), 1))


def replaced_formulas(model: Model, names: Iterable[str], is_caution: bool) -> list[Note]:
    """A number in the place of a formula also cuts off all that the formula used."""
    definition = definition_of(model)
    notes = []
    for name in dict.fromkeys(map(plain_name, names)):
        formula = definition.as_written.parameters.get(name)
        if isinstance(formula, Schedule) or (formula and formula.names):
            what = "its schedule" if isinstance(formula, Schedule) else f"its formula, {formula.text}, and all in that"
            notes.append(Note(f"The new values of {name} take the place of {what}.", is_caution))
    return notes


def _check_for_forecast(today: Today, keys: Mapping[str, Any], place: Callable[[str], str]) -> None:
    if keys.get("priors"):
        raise bad_input(place("priors"), "a forecast has draws of its own", "Leave this out, or name a model.")
    if keys.get("method", "adaptive") != "adaptive" or "step" in keys:
        key = "step" if "step" in keys else "method"
        raise bad_input(place(key), "the runs go on with the forecast's own solver", "Leave this out.")
    estimated = set(map(plain_name, [*today.place.state.parameters, *today.place.state.given]))
    for name, value in fields.table(keys.get("set", {}), place("set")).items():
        if plain_name(name) in today.saved.model.compartments:
            raise bad_input(f"{place('set')}.{name}", "the forecast gives the compartments", "Move people with events.")
        if plain_name(name) in estimated and isinstance(value, str | Mapping):
            hint = "Give a number for today, or set it in a scenario."
            raise bad_input(f"{place('set')}.{name}", "the forecast gives this, so it cannot be a formula", hint)


def make_experiment(
    source: Source, keys: Mapping[str, Any], origin: str = "", usual_runs: int = _USUAL_RUNS
) -> Experiment:
    def place(key: str) -> str:
        return f"{origin}, {key}" if origin else key

    model, draws = source.model, source.draws
    if today := source.today:
        _check_for_forecast(today, keys, place)
        keys = {"seed": today.place.state.seeds[0][0], **keys}
        usual_runs = today.saved.paths
    if source.chain and keys.get("method", source.chain[0]) == source.chain[0]:
        keys = {
            "method": source.chain[0],
            **({"step": source.chain[1]} if source.chain[0] == "binomial" else {}),
            **keys,
        }
    method = choice(keys.get("method", "adaptive"), place("method"), METHODS)
    seed = whole_number(keys.get("seed", 0), place("seed"), 0, 2**64)
    doubts = fields.table(keys.get("doubt", {}), place("doubt"))
    if not isinstance(has_priors := keys.get("priors", False), bool):
        raise bad_input(place("priors"), "expected true or false")
    if has_priors and draws is not None:
        raise bad_input(place("priors"), "a fit has draws of its own", "Leave this out, or name a model.")
    sources = (["the fit's doubt about its values"] if draws is not None else []) + (
        ["the model's priors"] if has_priors else []
    )
    sources += ["the forecast's doubt about today", "noise in the reports"] if today else []
    sources += ["the drift of the model's parameters"] if definition_of(model).walks else []
    sources += ["chance in who is infected"] if method in STOCHASTIC_METHODS else []
    is_varied = bool(sources or doubts)
    runs = whole_number(keys.get("runs", usual_runs), place("runs"), 1, _limits.SCENARIO_RUNS) if is_varied else 1
    notes = [Note(f"Of the {'forecast' if today else 'fit'}: {text}", True) for text in source.cautions]
    if source.chain and method != source.chain[0]:
        text = (
            f"The fit was made with the solver {source.chain[0]!r}, and its values may not suit the method {method!r}."
        )
        notes.append(Note(text, is_caution=True))
    if "runs" in keys and not is_varied:
        notes.append(
            Note("Nothing varies from run to run, so one run was made. Add priors or doubt, or use a fit.", True)
        )

    values, formulas = {}, {}
    for name, value in fields.table(keys.get("set", {}), place("set")).items():
        number = (
            None if isinstance(value, Mapping) else fields.day(value, f"{place('set')}.{name}", model.start).literal
        )
        if number is not None:
            values[name] = np.array([finite_number(number, f"{place('set')}.{name}")])
        elif name in model.parameters:
            formulas[name] = value
        else:
            raise bad_input(
                f"{place('set')}.{name}", "only a parameter can be a formula or a schedule", "Give a number."
            )
    draws = draw_priors(model, runs, seed=seed) if has_priors else draws
    drawn = {str(name): np.resize(column.to_numpy(), runs) for name, column in ({} if draws is None else draws).items()}
    if overridden := [name for name in (*values, *formulas) if plain_name(name) in map(plain_name, drawn)]:
        notes.append(Note(f"The values that were set take the place of the draws of {joined(overridden)}."))
    drawn = {name: column for name, column in drawn.items() if plain_name(name) not in formulas}

    random = np.random.default_rng([seed, 1])
    for name, width in doubts.items():
        if name not in model.parameters:
            raise bad_input(
                place("doubt"), f"the model has no parameter {quoted(name)}", nearest(name, model.parameters)
            )
        share = number_between(width, f"{place('doubt')}.{name}", 0, 10)
        if share >= 1:
            notes.append(Note(f"A doubt of {share:g} lets {name} vary {1 + share:g}-fold each way. 10% is 0.1.", True))
        normal = ndtri((random.permutation(runs) + 0.5) / runs)
        drawn[uncertainty_factor(name)] = (1 + share) ** (normal / 1.959964)
        sources.append(f"a doubt of {100 * share:g}% in {name}")

    model = model.updated(parameters=formulas) if formulas else model
    model = _with_factors(model, tuple(doubts)) if doubts else model
    reported = {name: one.is_total for name, one in today.place.state.series.items()} if today else {}
    cases, deaths = (
        fields.flow_names(keys[key], place(key), model.flows) if key in keys else () for key in ("cases", "deaths")
    )
    experiment = Experiment(
        model=model,
        days=whole_number(keys["days"], place("days"), 1, _limits.DAYS),
        runs=runs,
        values=drawn,
        catalogue=Catalogue(definition_of(source.model), cases, deaths, reported),
        method=method,
        step=number_between(keys["step"], place("step"), 1e-6, _limits.DAYS) if "step" in keys else None,
        seed=seed,
        uncertain=tuple(doubts),
        source=joined(sources) if sources else "",
        inputs=[*(today.saved.inputs if today else ()), *model_entries(source.model)],
        notes=notes,
        misfit=source.misfit,
        last_fitted_day=source.last_fitted_day,
        today=today,
        fitted_chain=source.chain,
    ).with_values(values)
    varied = (name for name, column in experiment.values.items() if name in drawn and column is drawn[name])
    return replace(experiment, fitted=frozenset(map(plain_name, varied)))
