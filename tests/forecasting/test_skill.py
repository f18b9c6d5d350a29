"""The quicker of the checks in docs/methods/skill.md, and that the growth model's training leaves a season out."""

import datetime
import importlib
from pathlib import Path

import numpy as np
import pytest
from builders import shared_data
from outbreaks import noisy, quietly, regions_table

import seirkit as sk
from seirkit._forecasting.growth.network import MODEL_FILE, shipped_model


@pytest.fixture
def benchmarks(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module


def test_the_growth_model_is_small_and_says_how_it_was_made():
    model = shipped_model()
    assert MODEL_FILE.stat().st_size < 600_000
    assert model.text == MODEL_FILE.read_text()
    assert (model.about["made_by"], model.about["left_out"]) == ("make tune", None)


def test_a_season_that_is_left_out_is_in_no_example_and_no_target(benchmarks):
    data = benchmarks("growth_sets").TrainingSet(1, lambda: regions_table({"a": noisy(np.full(160, 99.0))}), every=3)
    making = benchmarks("growth_examples")
    examples = making.examples_of("made up", 0, data, benchmarks("growth_rounds").rounds_of(data))
    first, last = datetime.date(2022, 8, 1).toordinal(), datetime.date(2023, 7, 31).toordinal()

    def days(own):
        return np.append(own.origins, own.later_days[np.isfinite(own.later)])

    kept = days(making.without(examples, "2022-23"))
    assert ((first <= days(examples)) & (days(examples) <= last)).any()
    assert not ((first <= kept) & (kept <= last)).any()
    assert kept.min() < first < last < kept.max()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["influenza 2024-25", "Europe 2024-25"])
def test_a_season_that_the_model_has_not_seen_beside_the_hubs_ensemble(name, benchmarks):
    shared_data("hubs/flusight_vintages.csv.gz")
    skill = benchmarks("forecast_skill")
    work = next(one for one in skill.hub_seasons() if one.name == name)
    with skill.held_out():
        scores = skill.on_same_tasks(quietly(skill.backtest, work, every=2).tasks, work)
    assert benchmarks("held_out").model_without("2024-25").about["left_out"] == "2024-25"
    assert scores.log.default < scores.log.ensemble
    assert abs(scores.coverage_95.default - 0.95) < abs(scores.coverage_95.ensemble - 0.95)


def test_made_up_winters_are_forecast_better_than_by_a_flat_line_and_with_honest_ranges():
    """This one needs no public data. The winters differ in size, timing and length."""
    random = np.random.default_rng(0)
    weeks = np.arange(6 * 52)
    winters = [
        (52 * year + 30 + random.normal(0, 3), random.uniform(4, 7), random.lognormal(0, 0.4)) for year in range(6)
    ]
    counts = {}
    for place in range(10):
        waves = [size * np.exp(-(((weeks - peak - random.normal()) / width) ** 2)) for peak, width, size in winters]
        drift = np.exp(np.convolve(random.normal(0, 0.07, len(weeks)), np.ones(4), "same"))
        counts[f"place {place}"] = noisy(100 * (1 + place) * (0.05 + sum(waves)) * drift, place)
    scores = quietly(sk.backtest, regions_table(counts), first="2023-03-06", every=5).summary["scores"]["default"]
    assert scores["relative_wis"] < 0.8
    assert 0.92 <= scores["coverage_95"] <= 0.99
