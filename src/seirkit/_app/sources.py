"""The page holds its model or fit as text, and sends it with each request. So a worker keeps nothing."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

import seirkit as sk
from seirkit._api.fit import fit_from_text
from seirkit._arguments import choice, finite_number
from seirkit._errors import bad_input
from seirkit._model.language import fields
from seirkit._model.model import model_from_text
from seirkit._model.set_values import with_values

FILE_NAMES = {"model": "baseline.toml", "fit": "fit.json"}


class Source(NamedTuple):
    kind: str  # A key of FILE_NAMES.
    text: str
    model: sk.Model
    fit: sk.Fit | None


def source_of(keys: Mapping[str, Any]) -> Source:
    given = fields.table(keys.get("source"), "source", required=("kind", "text"))
    return open_source(choice(given["kind"], "source", FILE_NAMES), fields.text(given["text"], "source"))


@functools.lru_cache(maxsize=8)
def open_source(kind: str, text: str) -> Source:
    if kind == "model":
        return Source(kind, text, model_from_text(text, "the model", "model", {}), None)
    fit = fit_from_text(text, "fit.json")
    return Source(kind, text, fit.model, fit)


def with_settings(model: sk.Model, settings: object) -> sk.Model:
    """A value keeps its prior and bounds, unless it was moved outside them."""
    for name, value in fields.table(settings, "settings").items():
        if name.partition("[")[0] not in (*model.parameters, *model.compartments):
            raise bad_input("settings", f"the model has no {name!r}")
        if isinstance(value, Mapping):
            model = model.updated(parameters={name: value})
            continue
        try:
            model = with_values(model, {name: finite_number(value, name)}, keep_fitted=True)
        except sk.InputError:
            model = with_values(model, {name: finite_number(value, name)}, keep_fitted=False)
    return model


def uploads() -> dict[str, Path]:
    return {path.name: path for path in sorted(Path().iterdir())}


def as_json(values: npt.ArrayLike) -> Any:
    """What is not a number becomes null."""
    numbers = np.asarray(values, np.float64)
    return np.where(np.isfinite(numbers), numbers.astype(object), np.array(None)).tolist()
