"""Runs every command of the installed Kermack once, on any system, and looks for a known value in what it gives.

The values are closed forms, or come from other programs.
"""

import argparse
import contextlib
import http.client
import json
import re
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from kermack.cli.main import COMMANDS

SECONDS = 180  # for one check
R0 = "4.16667"  # of sir-vital: beta/(d + g) = 0.5/0.12

# A command, and what it must print.
PRINTED = {
    "examples": "Pulse vaccination",
    "analyze sir-vital": f"R0 = {R0}",
    "analyze sir-vital --prove": "endemic equilibrium that is globally asymptotically stable",
    "analyze sir-pulse": "R0 = 0.896641",
    "simulate sir-pulse --until 30": "0.0895717",
    "threshold sir-pulse --vary p": "p > 0.544962",
    "compare sir-vertical sir-constant sir-pulse": "5.23416 3.27135 0.896641",
    "bifurcate sis-partial-immunity --vary theta=0:1": "fold 0.197316",
    "sweep sir-vital --vary beta=0.24:0.6:64 --until 2000 --measure final(I)": "0.133333",  # d*(R0 - 1)/beta
    "sensitivity sir-vital --method local,prcc,sobol": "d -1.1667",
    "fit sir-school boarding-school --start 1978-01-21 --observe in_bed=I --free beta,gamma": "beta 1.669",
    "convert sir-vital --to latex": r"\frac{dS}{dt}",
}
# A report's extension, and what the file must hold.
WRITTEN = {"html": R0, "md": R0, "tex": R0, "docx": R0, "json": "4.16666", "pdf": "%PDF-", "svg": "<svg", "png": "PNG"}
# A task of the workbench, with its fields and what it must answer. Each of the three workers gets some.
TASKS: list[tuple[str, dict[str, object], str]] = [
    ("frame", {"values": {"beta": 0.3}, "until": 100}, ">2.5<"),
    ("conclusions", {}, R0),
    ("analyze", {"prove": True}, "Lyapunov"),
    ("threshold", {"vary": [["beta", 0.01, 1]]}, ">0.12<"),
    ("sensitivity", {}, "0.833"),
    ("report", {"format": "docx"}, "model-analyze.docx"),
]


def expect(wanted: str, text: str) -> None:
    assert wanted in " ".join(text.split()), f"no {wanted!r} in {text[-600:]!a}"


@contextlib.contextmanager
def started(command: str, stderr: int = subprocess.STDOUT) -> Iterator[subprocess.Popen[str]]:
    """The running command. It is killed at the time limit, which ends any wait for it."""
    arguments = [sys.executable, "-m", "kermack", *command.split()]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=stderr, errors="replace") as process:
        limit = threading.Timer(SECONDS, process.kill)
        limit.start()
        try:
            yield process
        finally:
            limit.cancel()
            process.kill()


def prints(command: str, wanted: str, status: int = 0) -> str:
    with started(command) as process:
        text = process.communicate()[0]
    assert process.returncode == status, f"status {process.returncode} after {text[-600:]!a}"
    expect(wanted, text)
    return text


def writes(extension: str, wanted: str) -> None:
    path = Path(f"report.{extension}")
    prints(f"analyze sir-vital -o {path}", f"Wrote {path}")
    content = zipfile.Path(path, "word/document.xml") if extension == "docx" else path
    expect(wanted, content.read_bytes().decode(errors="replace"))


def reads_back(extension: str) -> None:
    prints(f"convert sir-vital -o model.{extension}", "Wrote")
    prints(f"analyze model.{extension}", R0)


def verifies() -> None:
    prints("analyze sir-vital --certificate proofs.json", "Wrote")
    prints("verify proofs.json", "Verified.")


def ends_on_a_closed_pipe() -> None:
    with started("simulate sir-vital --until 1 -o course.csv", stderr=subprocess.PIPE) as process:
        assert process.stdout and process.stderr
        process.stdout.close()
        ending = process.stderr.read(), process.wait()
    assert ending == ("Wrote course.csv\n", 141), ending


def post(address: str, task: str, fields: dict[str, object]) -> str:
    """The last line of the answer, after those of progress."""
    with contextlib.closing(http.client.HTTPConnection(address, timeout=SECONDS)) as connection:
        connection.request("POST", f"/api/{task}", json.dumps(fields), {"Origin": f"http://{address}"})
        return connection.getresponse().read().decode().splitlines()[-1]


def serves() -> None:
    text = prints("examples sir-vital", "dS/dt")
    with started("serve --no-browser --port 0") as process:
        assert process.stdout
        address = re.search(r"127\.0\.0\.1:\d+", line := process.stdout.readline())
        assert address, line
        for task, fields, wanted in TASKS:
            expect(wanted, post(address[0], task, {"text": text, **fields}))
        process.kill()
        # The workers share this pipe, so it closes only once they have all followed the server.
        rest = threading.Thread(target=process.stdout.read, daemon=True)
        rest.start()
        rest.join(SECONDS)
        assert not rest.is_alive(), "a worker outlived the server"


CHECKS: dict[str, Callable[[], object]] = {
    **{command: partial(prints, command, wanted) for command, wanted in PRINTED.items()},
    "check sir-vital sir-vital": partial(prints, "check sir-vital sir-vital", "3 hold and 1 fails", status=1),
    **{f"convert to .{extension} and back": partial(reads_back, extension) for extension in ("xml", "ode")},
    **{f"report as .{extension}": partial(writes, extension, wanted) for extension, wanted in WRITTEN.items()},
    "verify a certificate": verifies,
    "pipe closed by its reader": ends_on_a_closed_pipe,
    "serve": serves,
}


def passes(name: str) -> bool:
    start, fault = time.monotonic(), ""
    try:
        CHECKS[name]()
    except Exception as error:
        fault = f": {error!a}"
    print(f"{'FAILED' if fault else 'ok':6} {time.monotonic() - start:4.0f} s  {name}{fault}", flush=True)
    return not fault


def main() -> None:
    if unchecked := set(COMMANDS) - {name.split()[0] for name in CHECKS}:
        sys.exit(f"There is no check for {', '.join(sorted(unchecked))}.")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", default=[""], help="run just the checks whose names start like this")
    parser.add_argument("--without", action="append", default=[], choices=CHECKS, metavar="NAME", help="leave one out")
    asked = parser.parse_args()
    names = [name for name in CHECKS if name.startswith(tuple(asked.only)) and name not in asked.without]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, contextlib.chdir(folder):
        passed = sum(map(passes, names))
    print(f"{passed} of {len(names)} checks passed on {sys.platform}.", *(f"Not tried: {n}." for n in asked.without))
    sys.exit(not names or passed < len(names))


if __name__ == "__main__":
    main()
