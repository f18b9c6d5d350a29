"""The growth model: a few small neural networks, whose outputs are averaged. Daily series have their own.

`make tune` trains `member_outputs` itself, so it uses only what NumPy and JAX share. It writes growth_model.json.
"""

import base64
import functools
import hashlib
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from seirkit._arrays import Floats
from seirkit._forecasting.growth.predictors import KNOTS, SEASON, SETTING, TREND, TREND_SUGGESTIONS, Predictors

MODEL_FILE = Path(__file__).with_name("growth_model.json")
DAILY, WEEKLY = "daily", "weekly or monthly"
LEVELS = np.array([0.01, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.99])
SCORES = ndtri(LEVELS)  # Their standard normal quantiles.
MIDDLE = len(LEVELS) // 2
FEW_FOR_DAYS = 20.0  # With fewer cases in a week, single days are too lumpy for their noise to pass for normal.
_DISAGREEMENT = 4.0  # They share their data, so they disagree by less than they err.
SPREAD_PARTS = 4  # The scale and the tail's weight, below the median and above it.
KNOT_SCALES = 0.2 * np.sqrt(np.minimum(KNOTS, 10) + 0.3)  # About how far log counts move.
_NEAR_AND_FAR = np.array([1 / np.sqrt(KNOTS + 1), 1 - 1 / np.sqrt(KNOTS + 1)])

Weights = Mapping[str, Floats]


class Outputs(NamedTuple):
    """Of log counts. The arrays have a row a place."""

    change: Floats  # The median, by knot.
    spread: Floats  # Each quantile less the median, by knot and level.
    noise: Floats  # A single day's own departure, by level.

    @property
    def sds(self) -> Floats:
        """By knot: those of the normal distributions with the same central 80%."""
        return np.asarray((self.spread[..., MIDDLE + 2] - self.spread[..., MIDDLE - 2]) / 2 / SCORES[MIDDLE + 2])


def member_outputs(
    weights: Weights, values: Floats, suggestions: Floats, is_setting: Floats, xp: ModuleType = np
) -> Outputs:
    """The median is f(x) - f(x0), where x0 has only the setting's predictors, so that level counts stay level."""

    def hidden(inputs: Floats) -> Floats:
        first = _swish(inputs @ weights["first"] + weights["first_bias"], xp)
        return first + _swish(first @ weights["second"] + weights["second_bias"], xp)

    features = hidden(values)
    moved = features - hidden(values * is_setting)
    trusts = (features @ weights["trust"]).reshape(suggestions.shape) + weights["trust_bias"]
    change = (moved @ weights["change"] + (values * (1 - is_setting)) @ weights["linear"]) * KNOT_SCALES
    change = change + 0.3 * (trusts * suggestions).sum(axis=2)

    # The log of a range is nearly linear in the logs of the past noise.
    widths_of = values @ weights["linear_widths"]
    parts = (features @ weights["spread"]).reshape(len(values), len(KNOTS), SPREAD_PARTS)
    outward = np.linspace(-0.5, 0.5, MIDDLE)
    widths = np.diff(SCORES[MIDDLE:]) * (KNOT_SCALES * xp.exp(widths_of[:, :2] @ _NEAR_AND_FAR))[..., None]
    sides = [
        xp.cumsum(widths * xp.exp(parts[..., k, None] + parts[..., k + 1, None] * outward + shape), axis=2)
        for k, shape in zip((0, 2), weights["spread_shape"], strict=True)
    ]
    spread = xp.concatenate([-sides[0][..., ::-1], 0 * change[..., None], sides[1]], axis=2)
    noise_shape = SCORES * xp.exp(weights["noise_shape"] * np.abs(SCORES))
    noise = 0.15 * xp.exp(features @ weights["noise"] + widths_of[:, 2:]) * noise_shape
    return Outputs(change, spread, noise)


def _swish(values: Floats, xp: ModuleType) -> Floats:
    result: Floats = values * (1 + xp.tanh(values / 2)) / 2
    return result


@dataclass(frozen=True)
class GrowthModel:
    about: Mapping[str, Any]  # How it was made.
    predictors: tuple[tuple[str, str], ...]
    members: Mapping[str, Sequence[Weights]]  # By kind of series.
    correlation: Floats  # Of the normal scores of its errors, between the knots of one place.

    def outputs(self, predictors: Predictors, without: Collection[str] = ()) -> Outputs:
        """`without` names groups of predictors to take for zero."""
        assert predictors.names == self.predictors, "the growth model was trained on other predictors: run make tune"
        groups = np.array([group for group, _ in self.predictors])
        values = predictors.values * ~np.isin(groups, list(without))
        is_of_trend = np.arange(predictors.suggestions.shape[2]) < TREND_SUGGESTIONS
        suggestions = predictors.suggestions * np.where(is_of_trend, TREND not in without, SEASON not in without)
        members = self.members[DAILY if predictors.are_daily else WEEKLY]
        each = [member_outputs(weights, values, suggestions, 1.0 * (groups == SETTING)) for weights in members]
        mean = Outputs(*(np.mean(parts, axis=0) for parts in zip(*each, strict=True)))
        # Where the members disagree, the position is unlike those that they were trained on.
        doubt = _DISAGREEMENT * np.var([one.change for one in each], axis=0)[..., None] * SCORES**2
        return mean._replace(spread=np.sign(SCORES) * np.sqrt(mean.spread**2 + doubt))

    @functools.cached_property
    def text(self) -> str:
        """Its file. The weights are little-endian 16-bit floats, in base 64."""
        members = {kind: list(map(_encoded, own)) for kind, own in self.members.items()}
        parts = {"predictors": self.predictors, "correlation": self.correlation.round(4).tolist(), "members": members}
        lines = [f' "about": {json.dumps(self.about, indent=2)}']
        lines += [f' "{name}": {json.dumps(part)}' for name, part in parts.items()]
        return "{\n" + ",\n".join(lines) + "\n}\n"

    @functools.cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    @classmethod
    def read(cls, path: Path) -> "GrowthModel":
        parts = json.loads(path.read_bytes())
        members = {kind: list(map(_decoded, own)) for kind, own in parts["members"].items()}
        predictors = tuple((group, name) for group, name in parts["predictors"])
        return cls(parts["about"], predictors, members, np.array(parts["correlation"]))


def _encoded(weights: Weights) -> dict[str, tuple[tuple[int, ...], str]]:
    return {name: (one.shape, base64.b64encode(one.astype("<f2").tobytes()).decode()) for name, one in weights.items()}


def _decoded(weights: Mapping[str, tuple[Sequence[int], str]]) -> Weights:
    return {
        name: np.frombuffer(base64.b64decode(text), "<f2").astype(float).reshape(shape)
        for name, (shape, text) in weights.items()
    }


@functools.cache
def shipped_model() -> GrowthModel:
    return GrowthModel.read(MODEL_FILE)
