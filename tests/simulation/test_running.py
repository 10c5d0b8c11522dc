"""The same draws however they are run."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import pytest

import runoff
from tests.support import EXAMPLES, example, segment

TAYLOR = EXAMPLES / "taylor_ashe.csv"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


@pytest.fixture(scope="module")
def fit():
    return runoff.chain_ladder(example("taylor_ashe"))


@pytest.mark.parametrize("model", ["mack", "odp"])
def test_any_number_of_workers_and_any_executor(fit, model):
    options = {"draws": 120_000, "seed": 0, "model": model}
    expected = runoff.simulate(fit, workers=1, **options).loss()
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for how in ({"workers": 5}, {"executor": pool}):
            assert (runoff.simulate(fit, **how, **options).loss() == expected).all()
    assert len(set(expected)) == len(expected)
    assert (runoff.simulate(fit, **options | {"seed": 1}).loss() != expected).all()


def test_a_segment_does_not_depend_on_its_neighbours():
    both, alone = (example("braun_liability", by="line", where=where) for where in (None, {"line": "AutoLiab"}))
    first, second = (runoff.simulate(runoff.chain_ladder(book), draws=500)["AutoLiab"].loss() for book in (both, alone))
    assert (first == second).all()


@pytest.fixture
def cluster(tmp_path):
    pytest.importorskip("distributed")
    card = tmp_path / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", card]

    def start(*arguments):
        return subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *common], cwd=tmp_path, stderr=subprocess.DEVNULL
        )

    processes = [start("scheduler", "--port", "0")]
    try:
        processes += [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        deadline = time.monotonic() + 60
        while not (card.exists() and card.read_text().endswith("}")) and time.monotonic() < deadline:
            time.sleep(0.1)
        yield json.loads(card.read_text())["address"], processes[1:], processes[0]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_dask_cluster_even_when_a_worker_dies(fit, cluster):
    from distributed import Client

    address, workers, _ = cluster
    with Client(address) as client:
        client.wait_for_workers(2, timeout=60)
    assert segment("simulate", TAYLOR, "--scheduler", address) == segment("simulate", TAYLOR)
    draws = runoff.simulate(fit, draws=600_000, scheduler=address, progress=lambda done: workers[0].kill())
    assert workers[0].wait(5) != 0
    assert (draws.loss() == runoff.simulate(fit, draws=600_000).loss()).all()


def test_a_cluster_that_fails_says_so_in_one_line(fit, cluster, monkeypatch, capfd):
    import distributed

    from runoff.simulation import cluster as module

    address, workers, scheduler = cluster
    with monkeypatch.context() as patch:
        ours = distributed.versions.get_versions(["runoff"])
        patch.setattr(
            distributed.versions, "get_versions", lambda **_: {"packages": ours["packages"] | {"runoff": "99"}}
        )
        with pytest.raises(runoff.Refusal, match=r"has runoff .*, and this program 99"):
            runoff.simulate(fit, scheduler=address)
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=60)
    monkeypatch.setattr(module, "_PATIENCE", 1.5)
    with pytest.raises(runoff.Refusal, match="has had no workers"):
        runoff.simulate(fit, draws=5_000_000, scheduler=address, progress=lambda _: [one.kill() for one in workers])
    monkeypatch.setattr(module, "_PATIENCE", 60)
    monkeypatch.setattr(module, "_ANSWER", 2)
    monkeypatch.setattr(module.Cluster, "wait_for_a_worker", lambda self: threading.Timer(1, scheduler.kill).start())
    with pytest.raises(runoff.Refusal, match="has closed"):
        runoff.simulate(fit, draws=5_000_000, scheduler=address)
    assert capfd.readouterr().err == ""


@posix
def test_progress_shows_on_a_terminal_and_ctrl_c_leaves_no_file(tmp_path):
    import pty

    reader, terminal = pty.openpty()
    # A background job inherits an ignored Ctrl-C.
    start = "from signal import *; signal(SIGINT, default_int_handler); from runoff.cli.app import main; main()"
    command = [sys.executable, "-c", start, "simulate", TAYLOR, "--draws", "20000000", "--workers", "1"]
    process = subprocess.Popen(
        [*command, "--save-draws", tmp_path / "draws.parquet"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env={**os.environ, "TERM": "xterm"},
    )
    os.close(terminal)
    shown = b""
    while b" of 20,000,000" not in shown:
        shown += os.read(reader, 4096)
    process.send_signal(signal.SIGINT)
    assert (process.communicate()[0], process.returncode) == (b"", 130)
    assert list(tmp_path.iterdir()) == []
    os.close(reader)
