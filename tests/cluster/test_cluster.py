"""A real cluster of processes on loopback gives what a local run gives."""

import asyncio
import os
import signal
import socket
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import free, inflow, sir
from chains import ILL, small_chain
from distributed import Client, LocalCluster
from networks import network, routes
from outbreaks import noisy, onsets, people, quietly, regions_table

import seirkit as sk
from seirkit import _cluster, _limits
from seirkit._cli.main import main
from seirkit._simulation import streaming

pytestmark = pytest.mark.xdist_group("cluster")
LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
COUNTS = {name: noisy(onsets([1.3] * 30), seed) for seed, name in enumerate("ABC")}


@pytest.fixture(scope="module")
def client():
    with LocalCluster(n_workers=2, **LOOPBACK) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def pieces_done(client):
    return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)


def both(client, function, *arguments, **options):
    # Local first, or both workers would compile the solvers too.
    local, before = quietly(function, *arguments, **options), pieces_done(client)
    remote = quietly(function, *arguments, scheduler=client, **options)
    assert pieces_done(client) >= before + 4
    return local, remote


@pytest.mark.parametrize(
    "model, options",
    [
        (sir(), {"parameters": {"beta": np.linspace(-0.1, 1, 70)}, "reproduction": True}),
        (sir(), {"method": "gillespie", "runs": 70, "seed": 5}),
        (network([500, 300], [5, 0], routes(("A", "B", 9))), {"method": "binomial", "runs": 21}),
    ],
    ids=["values", "gillespie", "regions"],
)
@pytest.mark.slow
def test_an_ensemble(client, model, options):
    local, remote = both(client, sk.simulate, model, 40, **options)
    assert remote.identical(local)


def test_a_streamed_summary(client, monkeypatch):
    monkeypatch.setattr(streaming, "_WHOLE_BYTES", 0)
    monkeypatch.setattr(streaming, "_MOST_RUNS", 100)
    local, remote = both(client, sk.simulate, sir(), 20, method="binomial", runs=900, summary=True)
    assert remote.identical(local)


@pytest.mark.parametrize(
    "function, arguments, options",
    [
        (sk.sweep, (sir(), 40, {"beta": np.linspace(0.2, 1, 9)}), {"method": "binomial", "runs": 20}),
        (sk.sweep, ("seir", 40, {"R0": np.linspace(1, 3, 30)}), {"priors": True, "runs": 5}),
        (sk.sensitivity, (sir(), 40, {"beta": (0.3, 1), "gamma": (0.1, 0.3)}), {"runs": 500}),
        (sk.compare, ("ma-bao-response",), {"runs": 50}),
        (sk.optimize, ("ma-bao-response",), {"runs": 20, "scenario": "sooner"}),
    ],
    ids=["random sweep", "sweep", "sensitivity", "compare", "optimize"],
)
@pytest.mark.slow
def test_what_if(client, function, arguments, options):
    local, remote = both(client, function, *arguments, **options)
    assert remote.table.equals(local.table)
    assert remote.summary == local.summary


def test_a_forecast_of_many_regions(client):
    local, remote = both(client, sk.forecast, regions_table(COUNTS), populations=people(COUNTS), samples=3)
    assert remote.samples.equals(local.samples)
    assert remote.summary == local.summary


def test_a_backtest_from_the_command_line(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    regions_table(COUNTS).to_csv("cases.csv", index=False)
    command, before = ["backtest", "cases.csv", "--every", "8", "--out"], pieces_done(client)
    assert main([*command, "remote", "--scheduler", client.scheduler.address]) == main([*command, "local"]) == 0
    assert pieces_done(client) >= before + 4
    assert Path("remote/tasks.csv").read_bytes() == Path("local/tasks.csv").read_bytes()


@pytest.mark.parametrize("kind", ["csv", "wide", "zip", "xlsx", "json", "parquet"])
@pytest.mark.slow
def test_any_kind_of_file_reaches_the_workers(client, kind, tmp_path):
    rows, path = (
        regions_table({f"R{k}": noisy(np.full(200, 50), k) for k in range(3 if kind == "xlsx" else 60)}),
        tmp_path / f"a.{kind}",
    )
    writers = {
        "xlsx": rows.to_excel,
        "parquet": rows.to_parquet,
        "json": lambda path: rows.to_json(path, orient="records", date_format="iso"),
    }
    (writers | {"wide": rows.pivot(index="location", columns="date", values="value").to_csv}).get(kind, rows.to_csv)(
        path
    )
    cases, last = sk.read_cases(path, region="R1"), rows.date.max() - pd.Timedelta(days=35)
    local, remote = both(client, sk.backtest, cases, first=last, every=2)
    assert remote.tasks.equals(local.tasks)


def test_a_model_with_tables_reaches_the_workers(client):
    local, remote = both(
        client, sk.simulate, Path(__file__).parents[1] / "formats/network_format_1/model.toml", 5, runs=8
    )
    assert remote.identical(local)


def test_errors_and_warnings_come_back_as_they_are(client):
    with pytest.warns(sk.SeirkitWarning, match="off the equations' exact solution") as caught:
        sk.simulate(sir(), 30, method="euler", parameters={"beta": [1.5] * 40, "gamma": 0.9}, scheduler=client)
    assert len(caught) == 1
    with pytest.raises(sk.InputError, match=r"Every run failed.*negative"):
        sk.simulate(inflow("rate", parameters={"rate": 1}), 5, parameters={"rate": [-1] * 9}, scheduler=client)


def test_a_result_that_is_slow_to_arrive_is_fetched_once(client, monkeypatch):
    handlers, asked = client.cluster.scheduler.handlers, []
    gather = handlers["gather"]

    async def slow_at_first(keys, **options):
        asked.extend(keys)
        if len(asked) == 1:
            await asyncio.sleep(2 * _cluster._POLL_SECONDS)
        return await gather(keys, **options)

    monkeypatch.setitem(handlers, "gather", slow_at_first)
    with _cluster.on_cluster(client):
        assert list(_cluster.parallel_map(abs, [-3])) == [3]
    assert len(asked) == 1


def test_a_worker_of_another_version_is_refused(client, monkeypatch):
    monkeypatch.setattr(_cluster, "__version__", "0.0.0")
    with pytest.raises(sk.RunError, match="a worker does not have seirkit"):
        sk.simulate(sir(), 5, runs=9, scheduler=client)


@pytest.mark.slow
def test_an_interrupt_frees_the_workers(client, monkeypatch):
    def interrupt(client, future):
        while not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values()):
            time.sleep(0.05)
        time.sleep(1)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(_cluster, "_awaited", interrupt)
        # Left alone, each piece of this would take hours.
        with pytest.raises(KeyboardInterrupt):
            sk.simulate(sir(), 90, method="gillespie", runs=20_000, parameters={"S": 1e8}, scheduler=client)
    assert client.submit(abs, -3).result(timeout=120) == 3


def test_a_worker_that_dies_changes_nothing(client):
    pids, killed = client.run(os.getpid), []

    def kill_a_busy_worker():
        for _ in range(3000):
            busy = [
                worker for worker, tasks in client.processing().items() if any("remote" in str(key) for key in tasks)
            ]
            if busy:
                os.kill(pids[busy[0]], signal.SIGKILL)
                return killed.append(busy[0])
            time.sleep(0.01)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    options = {"method": "gillespie", "runs": 256, "parameters": {"S": 200_000}, "keep": ["R"]}
    remote = sk.simulate(sir(), 80, scheduler=client, **options)
    killer.join()
    assert killed
    assert killed[0] not in client.nthreads()
    assert remote.identical(sk.simulate(sir(), 80, **options))


def test_a_scheduler_with_no_workers_or_that_stops_is_named(monkeypatch):
    monkeypatch.setattr(_limits, "CONNECT_SECONDS", 5)
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        with monkeypatch.context() as patch:
            patch.setattr(_limits, "WORKER_SECONDS", 1)
            with pytest.raises(sk.RunError, match="no workers"):
                sk.simulate(sir(), 5, runs=9, scheduler=cluster.scheduler_address)
        stopper, awaited = threading.Thread(target=cluster.close), _cluster._awaited
        monkeypatch.setattr(_cluster, "_awaited", lambda *arguments: stopper.start() or awaited(*arguments))
        with pytest.raises(sk.RunError, match="the connection was lost"):
            sk.simulate(sir(), 5, runs=9, scheduler=cluster.scheduler_address)
        stopper.join()


@pytest.mark.parametrize("form", ["tcp://127.0.0.1:{}", "nonsense://127.0.0.1:{}"])
@pytest.mark.slow
def test_a_scheduler_that_cannot_be_reached_is_a_clear_error(form, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(_limits, "CONNECT_SECONDS", 1)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = form.format(unheard.getsockname()[1])
        assert (
            main(["sweep", "sir", "--days", "9", "--vary", "R0=1:2", "--scheduler", address, "--out", str(tmp_path)])
            == 2
        )
    assert capsys.readouterr().err.startswith(f"error: scheduler: no Dask scheduler answers at '{address}'")


@pytest.mark.parametrize("options", [{"method": "if2", "passes": 6}, {"method": "pmcmc", "steps": 20}])
def test_the_starts_and_the_chains_of_a_stochastic_fit_give_the_same_fit(client, options):
    local, remote = both(client, sk.fit, small_chain(free(1, 0.1, 5)), ILL, particles=200, starts=3, step=1, **options)
    assert local.summary == remote.summary
    assert local.posterior.equals(remote.posterior)
