"""What only a fresh process can show: imports, the compile cache, other CPUs and signals."""

import io
import os
import platform
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import seirkit as sk

SEIRKIT = [sys.executable, "-m", "seirkit"]


def seirkit(command, **environment):
    return subprocess.run(
        [*SEIRKIT, *command.split()], env=os.environ | environment, capture_output=True, text=True, check=True
    )


def test_help_imports_no_heavy_library():
    imported = seirkit("forecast --help", PYTHONPROFILEIMPORTTIME="1").stderr
    assert "argparse" in imported
    assert not [name for name in ("numpy", "pandas", "numba", "jinja2") if name in imported]


@pytest.mark.slow
def test_only_the_first_run_compiles_and_it_says_so_and_needs_no_c_compiler(tmp_path):
    first, second = (
        seirkit("simulate sir --days 3", NUMBA_CACHE_DIR=str(tmp_path / "缓存 dir"), PATH="") for _ in range(2)
    )
    assert "compiling" in first.stderr
    assert (second.stdout, second.stderr) == (first.stdout, "")


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    done = seirkit("simulate sir --days 0 --keep I", NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"))
    assert "NUMBA_CACHE_DIR" in done.stderr
    assert done.stdout == "day,I\n0,10.0\n"


@pytest.mark.parametrize("cpu, features", [("generic", ""), ("haswell", "+avx,+avx2,+fma")])
@pytest.mark.slow
def test_narrower_vectors_give_the_same_result(cpu, features, tmp_path):
    from llvmlite import binding

    if cpu == "haswell" and not (platform.machine() == "x86_64" and binding.get_host_cpu_features().get("avx2")):
        pytest.skip("this CPU cannot run AVX2 code")
    model = sk.Model(
        compartments={"S": 990, "I": 10},
        parameters={"k": 1},
        flows={"a": "S -> I: k * sigmoid(t - 5) * S * I / N + (t < 3.5)", "b": "I ->: I^0.9 / 9"},
    )
    model.save(tmp_path / "model.toml")
    table = pd.DataFrame({"k": [0.3 + run / 40 for run in range(19)]})
    table.to_csv(tmp_path / "runs.csv")
    done = seirkit(
        f"simulate {tmp_path}/model.toml --days 30 --parameters {tmp_path}/runs.csv",
        NUMBA_CPU_NAME=cpu,
        NUMBA_CPU_FEATURES=features,
    )
    expected = sk.simulate(model, 30, parameters=table).I.values.ravel()
    assert pd.read_csv(io.StringIO(done.stdout)).I.to_numpy() == pytest.approx(expected, rel=1e-9)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_terminated_run_leaves_the_earlier_result_and_no_litter(tmp_path):
    out = tmp_path / "out.csv"
    out.write_text("earlier")
    command = [*SEIRKIT, "simulate", "seir", "--days", "500", "--runs", "3000", "--out", str(out)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and len(list(tmp_path.iterdir())) == 1:
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(out, "earlier")]


def test_a_table_on_standard_output_is_utf8_on_any_console(tmp_path):
    sk.Model(compartments={"武汉": 1}, flows={"out": "武汉 ->: 0"}).save(tmp_path / "model.toml")
    command = [*SEIRKIT, "simulate", str(tmp_path / "model.toml"), "--days", "0"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True, check=True)
    assert done.stdout.decode().startswith("day,武汉,")
