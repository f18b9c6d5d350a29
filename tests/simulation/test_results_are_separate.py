"""Results of the same shape are filled in from one blank."""

import numpy as np
import pytest
import xarray as xr
from builders import sir

import seirkit as sk
from seirkit._simulation import dataset

MODEL = sir(start="2020-01-01")
every_shape = pytest.mark.parametrize("options", [{}, {"runs": 3}, {"method": "binomial"}], ids=str)


@every_shape
def test_changing_one_result_leaves_the_next_alone(options):
    expected = sk.simulate(MODEL, 5, **options).copy(deep=True)
    changed = sk.simulate(MODEL, 5, **options)
    for labelled in (changed, *changed.variables.values()):
        labelled.attrs["note"] = "mine"
        labelled.encoding["dtype"] = "float32"
    changed.I.values[...] = -1
    changed.date.values[0] = np.datetime64("1999-01-01")
    changed["extra"] = "other", [1, 2]
    changed.coords["day"] = changed.day + 7
    again = sk.simulate(MODEL, 5, **options)
    xr.testing.assert_identical(again, expected)
    assert not any(one.encoding for one in (again, *again.variables.values()))


@every_shape
def test_the_quick_way_gives_what_xarrays_public_one_does(options, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(dataset, "_filled_copy")
        quick = sk.simulate(MODEL, 5, **options)
    monkeypatch.setattr(dataset, "_filled_directly", dataset._filled_copy)
    public = sk.simulate(MODEL, 5, **options)
    xr.testing.assert_identical(quick, public)
    assert repr(quick) == repr(public)
