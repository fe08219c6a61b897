"""How long the workbench takes to follow a slider, in headless Chromium, on the models of the four studies.

The clock runs from a slider's input event until the new curves have been painted. Beside it stands the time that the
library needs for the same numbers if it starts from the model each time, with only the machine code kept.
"""

from __future__ import annotations

import statistics
import sys
from functools import partial
from pathlib import Path
from timeit import timeit

from playwright.sync_api import Page, sync_playwright

from kermack.formats.loading import load
from kermack.model.changes import with_values
from kermack.studies.live import Live
from kermack.studies.simulate.simulation import simulate
from kermack.theory.equilibria.steady_states import equilibria
from kermack.theory.reproduction.r0 import r0_of

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from web.browsing import chromium, served

SLIDERS = {
    "logistic": "a", "sir-vital": "beta", "sir-logistic": "beta", "sir-vertical": "beta", "sir-constant": "p",
    "sir-pulse": "p", "svir-saturated": "xi", "svir-bilinear": "xi", "sis-partial-immunity": "theta",
}  # fmt: skip
SHARES = [0.02 + 0.024 * k for k in range(40)]
MOVE = """async ([name, share]) => {
  const slider = document.querySelector(`input[type=range][aria-label="${name}"]`);
  const drawn = new Promise((done) => new MutationObserver(done).observe(courses, { childList: true }));
  const start = performance.now();
  slider.value = +slider.min + share * (slider.max - slider.min);
  slider.dispatchEvent(new Event("input"));
  await drawn;
  await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  return performance.now() - start;
}"""


def in_browser(page: Page, example: str, name: str) -> list[float]:
    with page.expect_response("**/api/conclusions"):
        page.select_option("#examples", example)
    page.wait_for_selector("#conclusions:not(.stale)")
    return [page.evaluate(MOVE, [name, share]) for share in SHARES]


def in_library(example: str, name: str) -> tuple[float, float]:
    """The median milliseconds for R0, the equilibria and a run: prepared, and from the model each time."""
    model = load(example)
    live, value = Live(model, [name]), float(model.parameter(name).value)

    def prepared(share: float) -> object:
        values = live.values({name: share * value})
        return live.r0(values), live.equilibria(values), live.courses(values, 100)

    def anew(share: float) -> object:
        changed = with_values(model, {name: share * value})
        return r0_of(changed), changed.is_autonomous and equilibria(changed), simulate(changed, 100, rtol=1e-7)

    medians = []
    for work in (prepared, anew):
        medians.append(1e3 * statistics.median(timeit(partial(work, share), number=1) for share in SHARES[::3]))
    return medians[0], medians[1]


def main() -> None:
    with sync_playwright() as playwright, served("two-strain") as address:
        browser = chromium(playwright) or sys.exit("There is no Chromium.")
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        page.set_default_timeout(120_000)
        page.goto(address)
        page.wait_for_selector("#conclusions p")
        print(f"{'ms':22}{'page: median':>13}{'slowest':>9}{'library: prepared':>19}{'anew':>6}")
        for example, name in SLIDERS.items():
            moves, (prepared, anew) = in_browser(page, example, name), in_library(example, name)
            print(
                f"{example:22}{statistics.median(moves):13.0f}{max(moves):9.0f}{prepared:19.1f}{anew:6.0f}", flush=True
            )


if __name__ == "__main__":
    main()
