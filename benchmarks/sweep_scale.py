"""How a sweep scales with cores and with runs, how long compiling takes, and how soon Ctrl-C stops it."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import time

import numpy as np
from measure import KERMACK, cost, hardware

from kermack.formats.loading import load
from kermack.studies.sweep.sweeps import sweep

# A fresh process gives the processor time of loading LLVM, and then of its first sweep, which compiles the integrator,
# the model and the measures.
FIRST_SWEEP = """
import sys, time
from kermack.studies.sweep.sweeps import sweep
from kermack.engine.machine import native_width
from kermack.formats.epi.reader import parse
model = parse(sys.argv[1])
started = time.process_time()
native_width()
loaded = time.process_time()
sweep(model, {"beta": [0.5]}, sys.argv[2:], until=100)
print(time.process_time() - loaded, loaded - started)
"""
TEN_COMPARTMENTS = """
N = S + V + E + P + A + I + Q + H + R
force = beta*(1 + 0.2*cos(2*pi*t/365))*(I + P/2 + A/3 + H/10)/N
S -> E: force*S
V -> E: force*V/5
E -> P: E/3
P -> A: P/6
P -> I: P/3
A -> R: A/5
I -> Q: I/4
I -> H: I/50
I -> R: I/7
Q -> R: Q/10
H -> R: H/12
H -> D: H/60
R -> S: R/200
every 30: S = 0.9*S, V = V + 0.1*S
beta = 0.5
S(0) = 1e6
E(0) = 10
"""


def command(rows: int) -> tuple[str, ...]:
    grid = f"--vary p=0.05:0.9:{rows} --vary beta=1:3:1000"
    return (*KERMACK, *f"sweep sir-pulse {grid} --until 80 --measure final(I) -o out.npz".split())


def seconds_by_threads() -> dict[int, float]:
    model, times = load("sir-pulse"), {1: [], 2: []}
    grid = {"p": np.linspace(0.05, 0.9, 1024), "beta": np.linspace(1, 3, 1024)}
    for threads in (1, 2) * 5:
        started = time.perf_counter()
        sweep(model, grid, "final(I)", until=80, threads=threads)
        times[threads].append(time.perf_counter() - started)
    return {threads: min(found) for threads, found in times.items()}


def compiling(text: str, *measures: str) -> str:
    outputs = [subprocess.check_output([sys.executable, "-c", FIRST_SWEEP, text, *measures]).split() for _ in range(3)]
    return "{:.2f} s, after {:.2f} s to load LLVM".format(*np.array(outputs, float).min(axis=0))


def seconds_to_stop() -> float:
    with subprocess.Popen(
        command(50_000)[:-2], preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        time.sleep(4)
        started = time.perf_counter()
        process.send_signal(signal.SIGINT)
        if process.wait() != 130:
            raise RuntimeError("the sweep was not interrupted")
    return time.perf_counter() - started


def main() -> None:
    def show(what: str, figure: object) -> None:
        print(f"{what:<52}{figure}", flush=True)

    print(hardware())
    times = seconds_by_threads()
    show("1024 x 1024 runs of sir-pulse, one thread", f"{times[1]:.2f} s")
    show("The same on two threads", f"{times[2]:.2f} s, {times[1] / times[2]:.2f} times faster")
    million, ten_million = cost(*command(1000), repeats=3), cost(*command(10_000), repeats=1)
    show("The whole command to .npz, 1,000,000 runs", million)
    show("The same, 10,000,000 runs", ten_million)
    each = (ten_million.seconds - million.seconds) / 9, (ten_million.megabytes - million.megabytes) / 9
    show("Each further run, whose result is 9 bytes", f"{each[0]:.2f} µs, {each[1]:.1f} bytes")
    show("Compiling, 3 compartments", compiling(load("sir-pulse").text, "final(I)"))
    show("Compiling, 10 compartments", compiling(TEN_COMPARTMENTS, "final(I)"))
    show("The same with a peak and a total", compiling(TEN_COMPARTMENTS, "peak(H)", "total(I)"))
    if os.name == "posix":
        show("From Ctrl-C to the exit", f"{seconds_to_stop():.2f} s")


if __name__ == "__main__":
    main()
