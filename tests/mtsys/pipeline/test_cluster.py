"""Runs on a real scheduler and two worker processes, on the loopback address."""

import os
import signal
import socket
import threading
import time

import pytest

from support import RECIPE, results, write

distributed = pytest.importorskip("distributed")

MORE = """shards = 2
[systems.sccm]
induce = "sccm"
iterations = 2
shards = 2
rules = "hiero"
max_phrase = 4
rescore.classes = [4, 8]
"""


@pytest.fixture
def cluster():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # else every interface
    with distributed.LocalCluster(n_workers=2, **options) as cluster, cluster.get_client() as client:
        yield client


def test_a_cluster_gives_the_local_results_also_when_a_worker_is_killed(run, recipe, demo_files, tmp_path, cluster):
    write(recipe, [RECIPE.replace("iterations = 4", "iterations = 12") + MORE])
    for name in ("test.ja", "test.en"):  # enough for several tasks
        write(tmp_path / name, (demo_files / name).read_text(encoding="utf-8").splitlines()[:120])
    steps, killed, over = sorted(run()), [], threading.Event()
    local = results((tmp_path / "out").rename(tmp_path / "local"))

    def kill_the_sampler():
        pids = cluster.run(os.getpid)
        while not killed and not over.is_set():
            time.sleep(0.01)
            for worker, keys in cluster.processing().items():
                if list(tmp_path.glob("out/cache/*/chain/trace.jsonl")) and "induce-" in str(keys) and not killed:
                    killed.append(worker)
                    os.kill(pids[worker], signal.SIGKILL)

    assert sorted(run("--scheduler", cluster.scheduler.address)) == steps
    assert results((tmp_path / "out").rename(tmp_path / "whole")) == local
    (killer := threading.Thread(target=kill_the_sampler)).start()
    try:
        run("--scheduler", cluster.scheduler.address)
    finally:
        over.set()
        killer.join()
    assert killed and results(tmp_path / "out") == local


def test_a_scheduler_that_does_not_answer_is_named(recipe, tmp_path, mtsys, monkeypatch):
    monkeypatch.setattr("mtsys.pipeline.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        assert address in mtsys("run", recipe, "--out", tmp_path / "out", "--scheduler", address, status=2).err


def test_a_scheduler_that_goes_away_is_named_and_the_run_resumes(run, recipe, tmp_path, mtsys):
    write(recipe, [RECIPE.partition("[systems.sampled]")[0]])
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=options
    ) as lost:

        def close_once_it_has_work():
            while not lost.scheduler.tasks and not over.wait(0.01):
                pass
            lost.sync(lost.scheduler.close)

        address, over = lost.scheduler.address, threading.Event()
        (closer := threading.Thread(target=close_once_it_has_work)).start()
        try:
            message = mtsys("run", recipe, "--out", tmp_path / "out", "--scheduler", address, status=2).err
        finally:
            over.set()
            closer.join()
    assert f"{address} has gone away" in message
    assert "ghkm: grammar" in run()
