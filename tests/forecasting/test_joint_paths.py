"""The same path of every region is one future of them all."""

import numpy as np
import pytest
from outbreaks import forecast, noisy, people, quantile, quietly, regions_table

import seirkit as sk

WAVE = np.exp(np.sin(np.arange(30) / 4))
STATES = {f"{k:02}": noisy((100 + 40 * k) * WAVE, k, dispersion=200) for k in range(1, 21)}


def paths(counts, **options):
    result = quietly(sk.forecast, regions_table(counts), samples=1000, **options)
    return result, result.samples.pivot(index=["horizon", "output_type_id"], columns="location", values="value")


def test_the_parts_add_up_to_the_total_on_every_path():
    result, table = paths({"US": sum(STATES.values())} | STATES)
    assert table.US.equals(table.drop(columns="US").sum(axis=1))
    nation = result.quantiles.query("location == 'US' and output_type_id == 0.9").set_index("horizon").value
    # Three standard errors for 1,000 paths.
    assert table.US.le(nation, level="horizon").groupby("horizon").mean().tolist() == pytest.approx([0.9] * 4, abs=0.03)


def test_the_sum_is_about_as_uncertain_as_the_summed_series_by_itself():
    """If the regions were drawn apart, its range would be about a quarter as wide."""
    sums = paths(STATES)[1].sum(axis=1).groupby("horizon")
    alone = forecast(sum(STATES.values()), period=7)
    own_range = np.log(sums.quantile(0.9) / sums.quantile(0.1)).to_numpy()
    assert own_range == pytest.approx(np.log(quantile(alone, 0.9) / quantile(alone, 0.1)), rel=0.3)


def test_a_total_makes_up_for_a_region_that_has_no_forecast():
    counts = {"US": sum(STATES.values())} | STATES
    result, table = paths(counts, populations=people(counts.keys() - {"20"}, 1e9))
    assert list(result.summary["failed_regions"]) == ["20"]
    share = STATES["20"][-8:].sum() / counts["US"][-8:].sum()
    np.testing.assert_allclose(table.US * (1 - share), table.drop(columns="US").sum(axis=1), atol=0.5)


def test_a_regions_record_is_the_same_whichever_process_makes_it(monkeypatch):
    shared = quietly(sk.forecast, regions_table(STATES)).summary
    monkeypatch.setattr("seirkit._beside.usable_cores", lambda: 1)
    assert quietly(sk.forecast, regions_table(STATES)).summary == shared
