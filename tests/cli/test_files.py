"""No command writes over a file that it reads."""

import os
from pathlib import Path

import pytest

from kermack.formats.loading import load

DECAY = "# a note of mine\nx' = -k*x\nk = 2  # rate\nx(0) = 8\nevery 9: x = 1\n"
AGES = 'group age: a, b\nx[i]\' = -k*sum(j, C[i,j]*x[j])\nC[i,j] = "c.csv"  # survey\nk = 2\nx[i](0) = 1\n'
FILES = {
    "paper.tex": r"Prose. \[ \dot x = -x \]",
    "decay.epi": DECAY,
    "ages.epi": AGES,
    "c.csv": "1,2\n3,4\n",
    "draft.md": "nonnegative\n",
    "cases.csv": "t,x\n0,8\n1,4\n2,2\n3,1\n",
    "cases.epi": "t,x\n0,8\n1,4\n2,2\n3,1\n",
    "r-figures/figure-1.svg": DECAY,
}


def contents():
    return {path.as_posix(): path.read_text() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def run(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("r-figures").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)
    return lambda line: run(*line.split())


@pytest.mark.parametrize(
    "line",
    [
        "analyze paper.tex -o first.html -o paper.tex",
        "analyze paper.tex -o r-figures/../paper.tex",
        "analyze paper.tex -o missing/../paper.tex",
        "compare decay.epi paper.tex -o paper.tex",
        "check decay.epi draft.md -o draft.md",
        "simulate ages.epi --until 1 -o c.csv",
        "simulate r-figures/figure-1.svg --until 1 -o r.md",
        "fit decay.epi cases.csv --free k -o cases.csv",
        "fit decay.epi cases.epi --free k -o cases.epi",
        "fit decay.epi cases.csv --free k --no-pulses -o decay.epi",
        "convert decay.epi --expand -o first.ode -o decay.epi",
        "convert decay.epi --no-pulses -o first.ode -o decay.epi",
    ],
)
def test_an_input_is_refused_as_an_output_before_anything_is_printed_or_written(run, line):
    status, out, err = run(line)
    assert (status, out, contents()) == (2, "", FILES)
    assert "would overwrite the input" in err


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("line", ["analyze paper.tex -o other.tex", "analyze other.tex -o paper.tex"])
def test_a_link_is_the_same_file(run, link, line):
    link("paper.tex", "other.tex")
    assert (run(line)[0], contents()) == (2, FILES | {"other.tex": FILES["paper.tex"]})


def test_what_one_command_read_the_next_may_write(run):
    assert run("simulate ages.epi --until 1")[0] == run("simulate decay.epi --until 1 -o c.csv")[0] == 0
    assert contents().keys() == FILES.keys()


def test_a_fit_updates_its_own_model(run):
    assert run("fit decay.epi cases.csv --free k -o decay.epi")[0] == 0
    assert contents() == FILES | {"decay.epi": DECAY.replace("k = 2", "k = 0.6931472")}


def test_an_updated_model_still_names_its_matrix_file(run):
    assert run("convert ages.epi --set k=3 --set C[a,b]=7 -o ages.epi")[0] == 0
    assert contents() == FILES | {"ages.epi": AGES.replace("k = 2", "k = 3") + "C[a, b] = 7\n"}
    assert sorted(load("ages.epi").values.values()) == [1, 3, 3, 4, 7]


@pytest.mark.parametrize(
    "line", ["analyze decay.epi -o {}.html", "convert decay.epi -o {}.epi", "examples logistic -o {}"]
)
@pytest.mark.parametrize("name", ["n" * 300, "n" * 300 + "/a"], ids=["file", "folder"])
def test_a_name_that_is_too_long_is_refused(run, line, name):
    status, out, err = run(line.format(name))
    assert (status, out, contents()) == (2, "", FILES)
    assert "cannot be written" in err


def test_a_read_only_output_is_refused_before_the_work(run):
    Path("draft.md").chmod(0o444)
    status, out, err = run("analyze decay.epi -o draft.md")
    assert (status, out, contents()) == (2, "", FILES)
    assert "read-only" in err
