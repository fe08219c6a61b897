"""Bifurcation diagrams: the time of whole commands beside a plain `analyze`, and the special points beside AUTO's.

AUTO is the one in XPPAUT, through the xpplab package. It is given what Kermack is not: the equations without their
conserved totals, an equilibrium on every branch, and step sizes to suit. Both are timed warm.
"""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measure import KERMACK, PLAIN_ANALYZE, cost, hardware
from sympy import Symbol

import kermack
from kermack.studies.bifurcate.diagram import Diagram
from kermack.theory.structure.totals import reduced_field

CASES = [
    ("sis-partial-immunity", "theta", 0, 1),
    ("sis-partial-immunity", "alpha", 0.1, 1),
    ("sis-partial-immunity", "sigma2", 0.1, 1),
    ("sir-vertical", "beta", 0.1, 3),
    ("svir-saturated", "xi", 0.1, 5),
    ("tb-reinfection", "beta", 4, 12),
    ("sirs-oscillating", "beta", 0.3, 8),
]
OTHERS = [
    ("sis-partial-immunity --vary theta=0:1 --vary alpha=0:1", "5"),
    ("sirs-oscillating --vary beta=0.3:8", "none"),
    ("sir-pulse --vary p=0:1", "none"),
]
AUTO_NAMES = {"fold": "LP", "transcritical": "BP", "hopf": "HB"}


def commands() -> None:
    plain = cost(*PLAIN_ANALYZE, repeats=3).seconds
    print(f"A plain analyze takes {plain:.2f} s.\n")
    print("| kermack bifurcate | Seconds | Plain analyzes | Target |\n| --- | --- | --- | --- |")
    equilibria = [(f"{model} --vary {name}={low}:{high} --no-cycles", "2") for model, name, low, high in CASES]
    for arguments, target in (*equilibria, *OTHERS):
        seconds = cost(*KERMACK, "bifurcate", *arguments.split(), repeats=3).seconds
        print(f"| `{arguments}` | {seconds:.2f} | {seconds / plain:.2f} | {target} |", flush=True)


def ode_file(diagram: Diagram, sizes: dict[Symbol, float]) -> str:
    """With each compartment in units of its greatest size, so that one step size suits all."""
    model = diagram.request.family.model
    rates = reduced_field(model)
    names = {x: sizes[x] * Symbol(f"x{k}") for k, x in enumerate(rates)} | {diagram.parameter: Symbol("p")}
    scaled = ((model.evaluate(rate).xreplace(names) / sizes[x]).evalf(17) for x, rate in rates.items())
    return "\n".join(["par p=1", *(f"x{k}'={rate}".replace(" ", "") for k, rate in enumerate(scaled)), "done\n"])


def by_auto(diagram: Diagram, folder: Path) -> tuple[list[tuple[str, float]], float]:
    """Its special points and time, from a start on each branch and going both ways."""
    import xpplab

    family, (span,) = diagram.request.family, diagram.request.spans
    arcs = [max(branch.arcs, key=lambda arc: np.ptp(arc.values)) for branch in diagram.branches]
    largest = np.nanmax(np.vstack([arc.states for arc in arcs]), axis=0)
    sizes = dict(zip(family.compartments, largest.tolist(), strict=True))
    (folder / "model.ode").write_text(ode_file(diagram, sizes))
    found, seconds = [], 0.0
    for arc, sense in ((arc, sense) for arc in arcs for sense in (1, -1)):
        peer, middle = xpplab.load(str(folder / "model.ode")), len(arc.values) // 2
        state = dict(zip(family.compartments, arc.states[middle], strict=True))
        peer.parameters["p"] = arc.values[middle]
        for k, x in enumerate(reduced_field(family.model)):
            peer.initial_conditions[f"x{k}"] = state[x] / sizes[x]
        steps = {"ds": sense * 1e-3, "dsmin": 1e-8, "dsmax": 0.01, "nmax": 2000, "mxbf": 0}
        bounds = {"parmin": span.ends[0], "parmax": span.ends[1], "normmax": 10}
        start = time.process_time()
        branch = peer.auto.equilibria("p", from_equilibrium=False, **steps, **bounds, epsl=1e-9, epsu=1e-9, epss=1e-9)
        seconds += time.process_time() - start
        found += [(point.type, point.value) for point in branch.special()]
    return found, seconds


def timed(work: Callable[[], Diagram]) -> tuple[Diagram, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def beside_auto() -> None:
    print("\n| Model | Parameter | Points | AUTO finds | Largest gap | Kermack, s | AUTO, s |\n" + "| --- " * 7 + "|")
    kermack.bifurcate(kermack.load("sir-vital"), {"beta": (0, 1)})
    for name, parameter, low, high in CASES:
        model, vary = kermack.load(name), {parameter: (low, high)}
        diagram, own = timed(lambda model=model, vary=vary: kermack.bifurcate(model, vary, cycles=False))
        with tempfile.TemporaryDirectory() as folder:
            found, seconds = by_auto(diagram, Path(folder))
        gaps = [
            min((abs(value - point.value) for kind, value in found if kind == AUTO_NAMES[point.type]), default=np.inf)
            for point in diagram.points
        ]
        near = [gap for gap in gaps if gap < 1e-3]
        agreement = f"{len(gaps)} | {len(near)} | {max(near, default=np.nan):.0e}"
        print(f"| {name} | {parameter} | {agreement} | {own:.2f} | {seconds:.2f} |")


if __name__ == "__main__":
    print(hardware(), end="\n\n")
    commands()
    beside_auto()
