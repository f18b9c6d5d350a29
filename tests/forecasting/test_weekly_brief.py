"""Each place's latest value, its rate and its change."""

import re

import numpy as np
import pytest
from outbreaks import people, quietly, regions_table

import seirkit as sk


def test_the_overview_has_the_latest_week_its_rate_and_its_change(tmp_path):
    counts = {"Ayr": [190, 200, 210, 200, 250], "Bute": [90, 85, 80, 80, 60], "Coll": [40, 42, 38, 44, np.nan]}
    result = quietly(sk.forecast, regions_table(counts).dropna(), populations=people(counts, 2e6), counts="new")
    latest = {name: one["latest"] for name, one in result.summary["regions"].items()}
    wanted = {"date": "2021-03-29", "value": 250, "expected": None, "per_100_000": 12.5, "before": 200, "change": 0.25}
    assert latest["Ayr"] == wanted
    assert (latest["Coll"]["date"], latest["Coll"]["value"]) == ("2021-03-22", 44)
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    row = re.search(r">Bute</a>.*?</tr>", page, re.DOTALL)[0]
    assert re.sub(r"<.*?>|†", " ", row).split()[1:6] == ["60", "3.0", "−25%", "from", "80"]


def test_daily_counts_are_added_up_to_a_week():
    counts = {"a": np.arange(100, 128), "b": np.full(28, 5)}
    latest = quietly(sk.forecast, regions_table(counts, 1), counts="new").summary["regions"]["a"]["latest"]
    assert (latest["value"], latest["before"], latest["per_100_000"]) == (
        sum(range(121, 128)),
        sum(range(114, 121)),
        None,
    )
    assert latest["change"] == pytest.approx(49 / sum(range(114, 121)))
