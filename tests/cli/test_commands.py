"""The command line's outputs, messages and exit statuses."""

import hashlib
import json
import os
import re
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from builders import sir
from outbreaks import noisy, onsets, table

import seirkit as sk
from seirkit._cli.main import main

LEVELS = "0.01 0.025 0.05 0.1 0.15 0.2 0.25 0.3 0.35 0.4 0.45 0.5 0.55 0.6 0.65 0.7 0.75 0.8 0.85 0.9 0.95 0.975 0.99"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "疫情 work").mkdir()
    monkeypatch.chdir(tmp_path / "疫情 work")
    table(noisy(onsets([1.3] * 30))).to_csv("cases.csv", index=False)


def run(command):
    return main(command.split())


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_models_lists_the_built_in_ones(capsys):
    assert run("models") == 0
    assert {"sir", "seir", "seird", "seirs"} <= {line.split()[0] for line in capsys.readouterr().out.splitlines()}


def test_show_prints_equations_and_writes_a_file_that_it_will_not_overwrite(capsys):
    assert run("show seir --out mine.toml") == 0
    assert "dE/dt = beta * S * I / N - sigma * E" in capsys.readouterr().out
    assert run("show sir --out mine.toml") == 2
    assert sk.simulate("mine.toml", 30).identical(sk.simulate("seir", 30))
    assert run("show sir --out mine.toml --overwrite") == 0
    assert sk.load_model("mine.toml").name == "SIR"


def test_simulate_writes_every_digit_under_the_documented_columns():
    sir(start="2020-02-28", outputs={"ill": "I / N"}).save("sir.toml")
    assert run("simulate sir.toml --days 20 --set gamma=1/7 --set I=3 --runs 2 --threads 1 --seed 4 --out a/b.csv") == 0
    written = pd.read_csv("a/b.csv", converters={"I": float})
    assert list(written) == ["day", "date", "run", "S", "I", "R", "ill", "new_infection", "new_recovery"]
    assert written.loc[23, ["day", "date", "run"]].tolist() == [2, "2020-03-01", 1]
    assert written.I[21:].tolist() == sk.simulate("sir.toml", 20, parameters={"gamma": 1 / 7, "I": 3}).I.values.tolist()


def test_simulate_prints_the_table_when_no_file_is_named(capsys):
    assert run("simulate sir --days 0 --keep I") == 0
    assert capsys.readouterr().out == "day,I\n0,10.0\n"


def test_a_batch_with_a_failed_run_is_written_and_exits_with_1(capsys):
    Path("runs.csv").write_text("R0\n2\n-1\n3\n")
    assert run("simulate sir --days 5 --parameters runs.csv --out out.csv") == 1
    assert "run 1" in capsys.readouterr().err
    assert pd.read_csv("out.csv").groupby("run").I.count().tolist() == [6, 0, 6]


@pytest.mark.parametrize(
    "kind, mark", [("png", b"\x89PNG"), ("svg", b"<svg"), ("pdf", b"%PDF"), ("html", b"<!doctype")]
)
def test_simulate_draws_a_chart(kind, mark):
    assert run(f"simulate seird --days 200 --chart chart.{kind}") == 0
    assert Path(f"chart.{kind}").read_bytes().startswith(mark)


def test_forecast_writes_a_hubverse_table_and_a_summary_that_repeats_it():
    assert run("forecast cases.csv --population 1e6 --horizon 5 --until 2021-03-25 --region 01 --seed 7 --out out") == 0
    rows = pd.read_csv("out/forecast.csv", dtype=str)
    assert ",".join(rows) == "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    assert rows.output_type_id.tolist() == LEVELS.split() * 5
    assert rows.iloc[-1, :6].tolist() == ["2021-03-25", "inc case", "5", "2021-03-30", "01", "quantile"]
    assert rows.value.astype(int).groupby(rows.horizon).is_monotonic_increasing.all()

    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["inputs"][0]["sha256"] == hashlib.sha256(Path("cases.csv").read_bytes()).hexdigest()
    assert all(one["lower"] <= one["estimate"] <= one["upper"] for one in summary["parameters"].values())
    flags = " ".join(f"--{name} {value}" for name, value in summary["options"].items() if value is not None)
    assert run(f"forecast cases.csv {flags} --seed {summary['seed']} --out again") == 0
    assert Path("again/forecast.csv").read_bytes() == Path("out/forecast.csv").read_bytes()


def test_the_demo_is_the_forecast_command_on_the_bundled_figures(capsys):
    figures = Path(sk.__file__).parent / "_data" / "figures" / "wuhan.csv"
    assert run("demo --out demo") == 0
    assert "13,436 on 12 February 2020" in capsys.readouterr().err
    assert (
        main(["forecast", str(figures), "--population", "11,000,000", "--until", "2020-02-20", "--region", "Wuhan"])
        == 0
    )
    assert Path("demo/forecast.csv").read_bytes() == Path("out/forecast.csv").read_bytes()
    demo, plain, least = (
        json.loads(Path(name, "summary.json").read_bytes()) for name in ("demo", "out", "demo/what-if")
    )
    assert list(demo.pop("sequels")) == ["active", "what-if"]
    assert demo == plain
    assert run("optimize demo/what-if/scenarios.toml --out again") == 0
    assert json.loads(Path("again/summary.json").read_bytes())["found"] == least["found"]


def test_a_label_that_looks_like_a_formula_stays_text():
    assert run("forecast cases.csv --population 1e6 --region =1+1") == 0
    assert set(pd.read_csv("out/forecast.csv").location) == {"'=1+1"}


@pytest.mark.parametrize(
    "command, message",
    [
        ("simulat sir", "invalid choice"),
        ("simulate sir", "--days"),
        ("simulate sier --days 5", "Did you mean"),
        ("simulate absent.toml --days 5", "absent.toml: no such file"),
        ("simulate cases.csv --days 5", "not valid TOML"),
        ("simulate sir --days -1", "days: -1 is out of range"),
        ("simulate sir --days 1e12", "from 0 to 100,000"),
        ("simulate sir --days 100000 --runs 1e9", "over the limit of 4 GB"),
        ("simulate sir --days 1000 --method rk4 --step 1e-6", "steps are over the limit"),
        ("simulate sir --days 5 --step 0", "step: 0 is out of range"),
        ("simulate sir --days 5 --threads 0", "threads"),
        ("simulate sir --days 5 --method rk5", "Did you mean 'rk4'"),
        ("simulate sir --days 5 --set betta=1", "Did you mean 'beta'"),
        ("simulate sir --days 5 --set beta", "NAME=VALUE"),
        ("simulate sir --days 5 --set beta=nan", "--set beta: NaN"),
        ("simulate sir --days 5 --set beta=fast", "not a number"),
        ("simulate sir --days 5 --set gamma=-1", "rate is negative"),
        ("simulate sir --days 5 --set I=-1", "compartments.I: the initial value is negative"),
        ("simulate sir --days 5 --keep infection", "Did you mean 'new_infection'"),
        ("simulate sir --days 5 --out x.csv --chart x.gif", "unknown kind of chart"),
        ("simulate sir --days 5 --out .", "this is a folder"),
        ("simulate sir --days 5 --out cases.csv/x.csv", "cannot write"),
        ("simulate sir --days 5 --parameters cases.csv --out cases.csv", "already reads"),
        ("forecast case.csv --population 1e6", "Did you mean 'cases.csv'"),
        ("forecast cases.csv --generation-time 5", "--generation-time 5,2"),
        ("forecast cases.csv --population 1,5", "not a number"),
        ("forecast cases.csv --population 1e6 --out cases.csv", "cannot write"),
    ],
)
def test_bad_input_gets_one_message_and_status_2_and_writes_nothing(command, message, capsys):
    before = contents()
    assert run(command) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("error:")) == ("", 1)
    assert message in output.err
    assert contents() == before


def test_a_failed_run_exits_with_1_and_leaves_the_earlier_result():
    assert run("simulate sir --days 5 --out out.csv") == 0
    before = contents()
    assert run("simulate sir --days 5 --out out.csv --method euler --set gamma=9") == 1
    assert contents() == before


@pytest.mark.parametrize("call", ["fsync", "replace"])
@pytest.mark.parametrize("fault, status", [(KeyboardInterrupt(), 130), (OSError(28, "No space left on device"), 2)])
def test_a_forecast_that_is_stopped_while_writing_leaves_the_earlier_one(call, fault, status, monkeypatch):
    assert run("forecast cases.csv --population 1e6") == 0
    before, real, calls = contents(), getattr(os, call), []

    def fail_on_the_third_file(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(os, call, fail_on_the_third_file)
    assert run("forecast cases.csv --population 1e6 --horizon 3") == status
    assert contents() == before


@pytest.mark.parametrize("method", ["map", "least-squares", "mcmc"])
def test_fit_writes_a_report_a_summary_and_a_fit_that_loads_again(method, capsys):
    table(onsets([1.3] * 30).round()).to_csv("cases.csv", index=False)
    fixed = "--set population=1e8 --set initial_exposed=1000"
    assert run(f"fit seir cases.csv {fixed} --method {method} --test 5 --seed 3 --out out") == 0
    assert "test period: RMSE" in capsys.readouterr().out
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["parameters"]["R0"]["estimate"] == pytest.approx(1.3, abs=0.02)
    assert summary["parameters"]["R0"]["lower"] < 1.3 < summary["parameters"]["R0"]["upper"]
    assert summary["inputs"][0]["sha256"] == hashlib.sha256(Path("cases.csv").read_bytes()).hexdigest()
    assert (summary["seed"], summary["version"], summary["options"]["method"]) == (3, sk.__version__, method)

    saved = sk.load_fit("out")
    saved.save("again")
    for path in Path("out").iterdir():
        # Vega numbers its clipping paths through the whole process.
        first, second = (re.sub(rb"clip\d+", b"", file.read_bytes()) for file in (path, Path("again", path.name)))
        assert first == second
    run_on = sk.simulate("out/fitted-model.toml", 30).new_onset[1:]
    assert list(run_on) == pytest.approx(
        list(pd.read_csv("out/fitted.csv").expected), rel=0.1 if method == "mcmc" else 1e-5
    )
    assert sk.simulate(saved.model, 3, parameters=saved.draws).sizes["run"] == 2000


def test_the_seed_fixes_a_fit():
    command = "fit sir cases.csv --set population=1e8 --method mcmc --out"
    assert run(f"{command} one") == run(f"{command} two") == 0
    assert Path("one/fit.json").read_bytes() == Path("two/fit.json").read_bytes()


def test_forecast_with_a_model():
    assert run("forecast cases.csv --model seir --population 1e8 --horizon 3 --column cases=new_cases --out out") == 0
    assert len(pd.read_csv("out/forecast.csv")) == 3 * 23
    assert "follows the model" in Path("out/report.html").read_text()


def test_an_ensemble_gives_bands_and_the_chance_of_dying_out(capsys):
    options = "--set initial_infectious=1 --set population=500 --runs 400 --summary bands.csv --chart bands.svg"
    assert run(f"simulate sir --days 90 --method gillespie {options}") == 0
    assert "died out early in" in capsys.readouterr().err
    bands = pd.read_csv("bands.csv").query("day == 90").set_index("statistic")
    assert bands.R["5%"] == 1
    assert bands.R["95%"] > 400
    assert bands["died out"]["mean"] > 0.4


def test_priors_are_carried_forward():
    options = "--method euler --from-priors --runs 20000 --set k=0.1 --keep infected --summary bands.csv"
    assert run(f"simulate zhao-he-zhao --days 46 {options}") == 0
    bands = pd.read_csv("bands.csv").query("day == 46").set_index("statistic").infected
    # The model's runs at R0 = 2.68 -+ 0.195, between those of the reference at 2.47, 2.68 and 2.86.
    assert [bands["2.5%"], bands["50%"], bands["97.5%"]] == pytest.approx([13_620, 24_188, 42_680], rel=0.02)


def test_show_gives_r0_and_draws_the_flows(capsys):
    assert run("show seir --set R0=3 --diagram flows.svg") == 0
    assert "R0 = beta / gamma = 3" in capsys.readouterr().out
    texts = {element.text for element in ElementTree.parse("flows.svg").iter()}
    assert {"S", "E", "I", "R", "infection", "onset", "recovery"} <= texts


@pytest.mark.parametrize("name", sk.list_models())
def test_every_built_in_model_shows_and_draws(name):
    assert run(f"show {name} --diagram flows.svg") == 0


def test_homotopy_writes_the_coefficients_and_the_curve():
    assert run("homotopy sir --order 3 --out out") == 0
    # R' = gamma I, with 10 infectious for 5 days.
    assert list(pd.read_csv("out/coefficients.csv").R[:2]) == [0, 2]
    assert Path("out/hbar.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "command, words",
    [
        ("fit seird cases.csv", "no column holds the series 'deaths'"),
        ("fit seir cases.csv --start 2030-01-01", "no value of cases lies after"),
        ("fit seir-drift cases.csv", "no parameter is free"),
        ("forecast cases.csv --population 1e6 --set R0=2", "Add --model"),
        ("simulate sir --days 3 --summary bands.csv", "only one run"),
        ("simulate sir --days 3 --out run.png", "use --chart"),
        ("reproduce jin", "Did you mean 'jing'"),
        ("reproduce jing --data cases.csv", "holds no series for China"),
    ],
)
def test_a_mistake_in_fitting_or_reproducing_writes_nothing(command, words, capsys):
    before = contents()
    assert run(command) == 2
    assert words in capsys.readouterr().err
    assert contents() == before
