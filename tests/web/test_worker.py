"""A worker as a process, with tasks that behave as libraries do."""

import json
import subprocess
import sys

import pytest

from kermack.web.workers import Worker

PROGRAM = """
import os, stat, threading
from kermack.web import worker

def meddle(asked):
    os.write(1, b"noise")
    return {"piped": stat.S_ISFIFO(os.fstat(0).st_mode)}

def linger(asked):
    asked.progress(1, 2)
    threading.Event().wait()

worker.TASKS.update(meddle=meddle, linger=linger)
worker.main()
"""


@pytest.fixture
def process():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", PROGRAM], text=True, **pipes) as process:
        yield process
        process.kill()


def send(process, task):
    print(json.dumps([task, {}]), file=process.stdin, flush=True)


def test_libraries_reach_neither_of_the_servers_pipes(process):
    """On Windows, touching a pipe that another thread is reading would block."""
    send(process, "meddle")
    assert json.loads(process.stdout.readline()) == {"result": {"piped": False}}


def test_a_worker_ends_in_the_middle_of_a_task_when_the_server_has_gone(process):
    send(process, "linger")
    assert json.loads(process.stdout.readline()) == {"progress": 0.5}
    process.stdin.close()
    assert (process.wait(120), process.stderr.read()) == (0, "")


def test_a_worker_ends_quietly_when_nobody_reads(process):
    process.stdout.close()
    send(process, "linger")
    assert (process.wait(120), process.stderr.read()) == (0, "")


def test_the_server_outlives_a_dead_worker():
    worker = Worker(urgent=True)
    worker.process.kill()
    worker.process.wait()
    worker.send("rewrite", {})
    assert worker.read() == b""
    worker.stop()
    assert worker.process.stdin.closed
