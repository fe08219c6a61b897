"""The whole `kermack analyze` on models of the size that theses have, beside pyR0compute finding R0 alone."""

from __future__ import annotations

import statistics
import subprocess
import sys
from pathlib import Path

from measure import KERMACK, cost, hardware
from sympy import Symbol

import kermack

MODELS = Path(__file__).parents[1] / "tests" / "models" / "thesis"
PATIENCE = 60  # seconds, after which the peer is taken not to answer
ROUNDS = 3


def peer_program(model: kermack.Model, infected: tuple[str, ...]) -> str:
    """The equations as typed, under names that mean nothing to Python or SymPy."""
    names = {symbol: Symbol(f"{symbol}_") for symbol in model.symbols.values()}
    lines = [f"{names[name]} = {body.xreplace(names)}" for name, body in model.bodies.items()]
    lines += [f"d{names[x]}/dt = {rate.xreplace(names)}" for x, rate in model.equations.items()]
    text = "\n".join(lines)
    return f"from pyr0compute import R0Model\nmodel = R0Model({text!r}, {[f'{x}_' for x in infected]})\nprint(model.R0)"


def peer_agrees(program: str, model: kermack.Model, r0: float) -> bool:
    """Whether the peer gives a formula in time, and one that has the right value."""
    values = {f"{p}_": float(value) for p, value in model.values.items()}
    check = f"{program}\nprint(abs(complex(model.R0.subs({{p: {values}[p.name] for p in model.R0.free_symbols}}))))"
    try:
        done = subprocess.run([sys.executable, "-c", check], capture_output=True, text=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        return False
    return done.returncode == 0 and abs(float(done.stdout.split()[-1]) / r0 - 1) < 1e-6


def main() -> None:
    print(hardware())
    print(f"{'':30}{'Kermack':>18}{'pyR0compute':>18}{'Ratio':>8}")
    ratios, times = [], []
    for path in (path for path in sorted(MODELS.glob("*.epi")) if path.stem in (sys.argv[1:] or [path.stem])):
        result = kermack.analyze(model := kermack.load(path))
        program = peer_program(model, result.infected)
        commands = [(*KERMACK, "analyze", str(path))]
        commands += [(sys.executable, "-c", program)] * peer_agrees(program, model, result.r0.value)
        rounds = [[cost(*command, repeats=1) for command in commands] for _ in range(ROUNDS)]  # in turn, against drift
        own, *peer = (min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True))
        ratios += [own.seconds / run.seconds for run in peer]
        times.append(own.seconds)
        print(f"{path.stem:30}{own!s:>18}" + (f"{peer[0]!s:>18}{ratios[-1]:8.2f}" if peer else ""), flush=True)
    print(f"Kermack's median on all {len(times)}: {statistics.median(times):.2f} s, and at most {max(times):.2f} s")
    print(f"Median ratio on the {len(ratios)} that the peer answers: {statistics.median(ratios):.2f}")


if __name__ == "__main__":
    main()
