import os
import re
import subprocess
import sys

import pytest

from kermack.cli.progress import ProgressLine
from kermack.cli.streams import Stream

pty = pytest.importorskip("pty")

# The study waits until the line has been drawn, so that nothing here depends on the speed of the machine.
WAITING = """
import sys, threading
from kermack.cli import main, progress
from kermack.studies.analyze import analysis

longest = 60 if sys.stderr.isatty() else 1.5
drawn, write, analyze = threading.Event(), progress.ProgressLine._write, analysis.analyze
progress.ProgressLine._write = lambda line, text: (write(line, text), "Working..." in text and drawn.set())
analysis.analyze = lambda *args, **options: (drawn.wait(longest), analyze(*args, **options))[1]
main.main(["analyze", "logistic"])
"""


def test_a_long_command_shows_a_line_in_a_terminal_and_takes_it_away():
    screen, terminal = pty.openpty()
    subprocess.run([sys.executable, "-c", WAITING], stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    shown = os.read(screen, 100_000).decode()
    os.close(terminal), os.close(screen)
    assert re.search(r"\rWorking\.\.\. \d+ s", shown)
    assert re.search(r"\r +\r$", shown)


def test_the_line_names_the_stages_of_an_analysis(run, monkeypatch):
    labels = []
    monkeypatch.setattr(Stream, "isatty", lambda _: True)
    monkeypatch.setattr(ProgressLine, "label", property(lambda _: "", lambda _, text: labels.append(text)), False)
    assert run("analyze", "logistic", "--prove")[0] == 0
    stages = ["Now: the equilibria", "Looking for a limit cycle", "Now: the search for proofs"]
    assert [label for label in dict.fromkeys(labels) if label in stages] == stages


def test_there_is_no_line_in_a_pipe():
    assert subprocess.run([sys.executable, "-c", WAITING], capture_output=True, check=True).stderr == b""
