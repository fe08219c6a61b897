"""Prints each dependency in pyproject.toml, the extras' too, pinned to its lower bound."""

import re
import sys
import tomllib
from pathlib import Path


def pinned(requirement: str) -> str:
    bound = re.fullmatch(r"([\w.-]+(?:\[.+\])?)>=([\d.]+)[^;]*(;.+)?", requirement)
    if not bound:
        sys.exit(f"Write {requirement} with a lower bound, as NAME>=VERSION.")
    return f"{bound[1]}=={bound[2]}{bound[3] or ''}"


def main() -> None:
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for requirement in group:
            if not requirement.startswith(f"{project['name']}["):
                print(pinned(requirement))


if __name__ == "__main__":
    main()
