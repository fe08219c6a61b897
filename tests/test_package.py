import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

import kermack

SOURCE = Path(kermack.__file__).parent
FILES = sorted(SOURCE.rglob("*.py"))


def test_each_exported_name_is_there():
    assert {"analyze", "Model", "__version__"} < set(kermack.__all__)
    assert all(getattr(kermack, name).__name__ == name for name in kermack.__all__ if name != "__version__")


@pytest.mark.parametrize(
    "path", [path for path in FILES if ">>> " in path.read_text(encoding="utf-8")], ids=lambda path: path.stem
)
def test_the_examples_in_docstrings(path):
    name = ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__")
    assert doctest.testmod(importlib.import_module(name), optionflags=doctest.NORMALIZE_WHITESPACE).failed == 0


@pytest.mark.parametrize(
    ("function", "more"),
    [
        *((name, ()) for name in ("analyze", "sensitivity", "without_pulses")),
        *((name, ("beta",)) for name in ("threshold", "bifurcate", "sweep")),
        ("simulate", (10,)),
        ("check", ("R0 > 1",)),
        ("save", ("copy.epi",)),
        ("with_values", ({},)),
    ],
)
def test_a_name_in_place_of_a_model_is_refused(function, more):
    with pytest.raises(kermack.KermackError, match=r"not a str.*kermack\.load"):
        getattr(kermack, function)("sir-vital", *more)


def test_names_are_refused_by_fit_and_compare_too():
    with pytest.raises(kermack.KermackError, match="not a str"):
        kermack.fit("sir-school", "cases.csv", free=["beta"])
    with pytest.raises(kermack.KermackError, match="not a str"):
        kermack.compare(["sir-pulse", "sir-constant"])


@pytest.mark.parametrize("name", [name for name in kermack.__all__ if inspect.isfunction(getattr(kermack, name))])
def test_a_public_function_documents_each_argument(name):
    function = getattr(kermack, name)
    listed = re.findall(r"^    \**(\w+): ", inspect.getdoc(function).partition("Args:\n")[2], re.MULTILINE)
    assert listed == list(inspect.signature(function).parameters)
