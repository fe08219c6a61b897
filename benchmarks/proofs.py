"""What `kermack analyze --prove` shows at the values of each thesis model, and its cost beside the plain analysis."""

from __future__ import annotations

import json
import statistics
import tempfile
from pathlib import Path

from measure import KERMACK, Cost, cost, hardware

MODELS = Path(__file__).parents[1] / "tests" / "models" / "thesis"


def measured(path: Path, *flags: str) -> tuple[Cost, dict]:
    with tempfile.TemporaryDirectory() as folder:
        reply = Path(folder) / "reply.json"
        spent = cost(*KERMACK, "analyze", str(path), "-o", str(reply), *flags, repeats=1)
        return spent, json.loads(reply.read_text("utf-8"))


def outcome(reply: dict) -> str:
    """The method by which one state is proved to attract, or why none is."""
    attracting = (p for p in reply["proofs"] if p["applies"] and p["result"] in ("endemic", "disease-free"))
    return next((f"{p['result']}, by {p['method']}" for p in attracting), reply["unproved"])


def main() -> None:
    print(hardware())
    costs, ratios = [], []
    for path in sorted(MODELS.glob("*.epi")):
        (plain, _), (proving, reply) = measured(path), measured(path, "--prove")
        costs.append(proving)
        ratios.append(proving.seconds / plain.seconds)
        print(f"{path.stem:30}{proving.seconds:6.1f} s{proving.megabytes:6.0f} MB{ratios[-1]:6.1f}  {outcome(reply)}")
    seconds = [each.seconds for each in costs]
    print(f"Median {statistics.median(seconds):.1f} s, or {statistics.median(ratios):.1f} plain analyses.")
    print(f"At most {max(seconds):.1f} s and {max(each.megabytes for each in costs):.0f} MB.")


if __name__ == "__main__":
    main()
