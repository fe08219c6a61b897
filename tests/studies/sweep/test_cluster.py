import os
import signal
import socket

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kermack import KermackError, load, sweep
from kermack.studies.sensitivity.sensitivities import sensitivity
from kermack.studies.sweep import cluster

distributed = pytest.importorskip("distributed")
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 60}
GRID = {"p": np.linspace(0.05, 0.9, 50), "T": np.linspace(0.5, 5, 40)}
MEASURES = ["final(I)", "peak(I)", "course(S)"]


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def run(**options):
    return sweep(load("sir-pulse"), GRID, MEASURES, until=40, points=5, **options)


def test_a_killed_worker_changes_nothing(client):
    victim, killed_at = min(client.run(os.getpid).values()), []

    def kill_once(done, total):
        if done > total / 4 and not killed_at:
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            killed_at.append(done / total)

    there, here = run(scheduler=client, progress=kill_once), run()
    assert killed_at[0] < 0.5
    assert victim not in client.run(os.getpid).values()
    for label in MEASURES:
        assert_array_equal(there[label], here[label])
    assert not there.failed


def test_sensitivity_by_address(client):
    there, here = (
        sensitivity(load("sir-pulse"), ["p", "T"], "final(I)", until=9, methods="prcc", runs=64, scheduler=scheduler)
        for scheduler in (client.scheduler.address, None)
    )
    assert there.prcc == here.prcc


def test_a_workers_refusal_reaches_the_caller(client):
    with pytest.raises(KermackError, match="tolerance must be between"):
        run(scheduler=client, rtol=1)


def test_a_cluster_without_workers_is_given_up(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.1)
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty, pytest.raises(KermackError, match="no workers"):
        run(scheduler=empty.scheduler_address)


def test_an_address_with_no_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # held, so that nothing else can listen there
        with pytest.raises(KermackError, match="No Dask scheduler answers"):
            run(scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
