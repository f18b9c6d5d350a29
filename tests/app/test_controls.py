"""What the app offers of a model, without a browser."""

import tomllib

import pytest

import seirkit as sk

pytestmark = [pytest.mark.xdist_group("app"), pytest.mark.filterwarnings("ignore::seirkit.SeirkitWarning")]


@pytest.mark.parametrize("name", sk.list_models())
def test_a_built_in_model_has_a_title_for_each_slider_and_keeps_its_comments(ask, name):
    opened = ask("/_ask/open", name=name).json
    labels = tomllib.loads(opened["text"])["labels"]
    assert {one["name"].partition("[")[0] for one in opened["sliders"] + opened["schedules"]} <= labels.keys()
    assert opened["name"] != name
    assert "#" in opened["text"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["age-vaccination", "two-strains", "ma-bao", "seirs"])
def test_each_slider_draws_what_the_downloaded_model_gives(ask, name, tmp_path):
    opened = ask("/_ask/open", name=name).json
    level = opened["mainLevel"]
    for slider in opened["sliders"]:
        value = 1.2 * slider["value"] or 0.1
        for setting in [value, *[{"at": [0, 40], "values": [slider["value"], value]}] * slider["canVary"]]:
            asked = {"source": opened["source"], "days": 80, "settings": {slider["name"]: setting}}
            drawn = ask("/_ask/curves", quantity=level, **asked).json
            (tmp_path / "model.toml").write_text(ask("/_ask/download", file="model.toml", **asked).json["text"])
            run = sk.simulate(tmp_path / "model.toml", 80, keep=[level])[level]
            assert drawn["median"] == pytest.approx(run.sum(run.dims[1:]).values, rel=1e-4, abs=1e-3), slider["name"]
