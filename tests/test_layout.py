"""The layout of docs/developing.md, held against the imports and names of the source."""

import ast
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import kermack

SOURCE = Path(kermack.__file__).parent
TREES = {
    path.relative_to(SOURCE).with_suffix("").parts: ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(SOURCE.rglob("*.py"))
}
LAYERS = {
    "": "version model algebra numerics engine formats theory studies report web cli __main__",
    "theory": "context letters structure dynamics reproduction equilibria bifurcation proofs",
    "theory.proofs": (
        "assisted certificate verifier goals settings obstacles search proof"
        " eradication special_cases several_diseases theorems"
    ),
}


def imports(tree):
    """Every module of Kermack that is imported, be it inside a function or only for its types."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("kermack."):
            home = tuple(node.module.split(".")[1:])
            for alias in node.names:
                candidates = (*home, alias.name), (*home, alias.name, "__init__"), home, (*home, "__init__")
                yield next(module for module in candidates if module in TREES)


def graphs():
    """For each package, what each of its modules and subpackages imports from the others."""
    found = defaultdict(lambda: defaultdict(set))
    for module, tree in TREES.items():
        for other in set(imports(tree)) - {module}:
            depth = next(k for k, (a, b) in enumerate(zip(module, other, strict=False)) if a != b)
            found[".".join(module[:depth])][module[depth]].add(other[depth])
    return found


GRAPHS = graphs()


@pytest.mark.parametrize("package", sorted(GRAPHS))
def test_no_package_has_a_circle_of_imports(package):
    assert len(list(TopologicalSorter(GRAPHS[package]).static_order())) > 1


@pytest.mark.parametrize("package", LAYERS)
def test_each_layer_imports_only_from_those_below(package):
    level = [*LAYERS[package].split(), "__init__"].index
    assert [(a, b) for a, used in GRAPHS[package].items() for b in used if level(b) > level(a)] == []


def test_the_verifier_imports_nothing_that_proposes():
    used = {other for module, tree in TREES.items() if "verifier" in module for other in imports(tree)}
    assert {module[1] for module in used if module[0] == "theory"} == {"proofs"}
    assert not any(module[0] == "numerics" for module in used)


def test_each_class_name_is_used_once():
    names = Counter(node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_each_module_of_the_mathematics_has_a_name_of_its_own():
    names = Counter(module[-1] for module in TREES if module[0] in ("algebra", "numerics", "theory", "studies"))
    assert [name for name, count in names.items() if count > 1] == ["__init__"]


def test_the_tests_mirror_the_source():
    tests = Path(__file__).parent
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    assert {folder for folder in folders if not (SOURCE / folder).is_dir()} == {Path("docs")}


def test_only_the_kinds_of_dynamics_ask_whether_a_model_is_autonomous():
    asking = {
        m[:2] for m, tree in TREES.items() for node in ast.walk(tree) if getattr(node, "attr", "") == "is_autonomous"
    }
    assert {package for package in asking if package[0] != "formats"} == {("theory", "dynamics")}


def test_the_mathematics_reads_no_clock_but_the_backstop():
    timed = {
        m
        for m, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Import) and node.names[0].name == "time"
    }
    # A cluster's workers are waited for in real time.
    assert {m for m in timed if m[0] not in ("cli", "web")} == {("algebra", "work"), ("studies", "sweep", "cluster")}
