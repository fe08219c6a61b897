"""Replacing a file, and doing so from Python when the file was an input."""

import os
import stat
from pathlib import Path

import pytest
from formats.samples import refusal

from kermack import load, parse, save, simulate, with_values, write_report
from kermack.formats.files import write_file

pytestmark = pytest.mark.filterwarnings("error")
DECAY = "# a note of mine\nx' = -k*x\nk = 2  # rate\nx(0) = 1\n"


@pytest.fixture(autouse=True)
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("decay.epi").write_text(DECAY)
    return Path("decay.epi")


def names():
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_a_replaced_file_keeps_its_mode_and_its_links(file, mode):
    file.chmod(mode)
    Path("link").symlink_to(file)
    write_file(Path("link"), "new")
    assert (file.read_text(), stat.S_IMODE(file.stat().st_mode), Path("link").is_symlink()) == ("new", mode, True)


def test_a_new_file_gets_the_usual_mode(file):
    write_file(Path("new"), "")
    assert Path("new").stat().st_mode == file.stat().st_mode


def test_a_read_only_file_is_refused(file):
    file.chmod(0o444)
    assert "read-only" in refusal(write_file, file, "new")
    assert (file.read_text(), names()) == (DECAY, ["decay.epi"])


@pytest.mark.parametrize("name", ["a\0.epi", "\ud800.epi"], ids=["nul", "surrogate"])
def test_a_name_that_no_file_can_have_is_refused(name):
    assert "cannot be written" in refusal(save, parse(DECAY), name)


def test_a_pipe_is_not_replaced_by_a_file():
    os.mkfifo("pipe")
    assert "a pipe" in refusal(write_file, Path("pipe"), "new")


def test_a_model_is_updated_again_and_again_with_no_backup(file):
    model = load(file)
    for k in (3, 4):
        save(with_values(model, {"k": k}), file)
    assert (file.read_text(), names()) == (DECAY.replace("2", "4"), ["decay.epi"])


def test_a_save_that_drops_the_comments_keeps_a_backup_and_replaces_no_earlier_one(file):
    Path("decay.epi.bak").write_text("older")
    save(load(file), file)
    with pytest.warns(UserWarning, match=r"kept in .*decay\.epi\.bak2"):
        save(load(file), file, expand=True)
    assert "note" not in file.read_text()
    assert (Path("decay.epi.bak").read_text(), Path("decay.epi.bak2").read_text()) == ("older", DECAY)


def test_another_text_with_the_same_equations_is_no_update(file):
    load(file)
    with pytest.warns(UserWarning, match="kept in"):
        save(parse(other := DECAY.replace("mine", "yours")), file)
    assert (file.read_text(), Path("decay.epi.bak").read_text()) == (other, DECAY)


def test_a_manuscript_is_kept_even_if_it_was_edited_since_it_was_read():
    Path("paper.tex").write_text(r"\[ \dot x = -x \]")
    model = load("paper.tex")
    Path("paper.tex").write_text("A new draft")
    with pytest.warns(UserWarning, match="kept in"):
        write_report(simulate(model, 1), "paper.tex")
    assert Path("paper.tex.bak").read_text() == "A new draft"


def test_a_program_may_read_and_replace_its_own_output():
    model = parse(DECAY)
    for _ in range(2):
        save(model, "copy.ode")
        model = load("copy.ode")
    assert names() == ["copy.ode", "decay.epi"]


def test_a_lone_surrogate_in_a_text_or_a_name_can_be_written(file):
    model = load(file.rename("\udcff.epi"))
    save(parse(DECAY + "# \ud800"), "copy.epi")
    assert (model.name, load("copy.epi").text) == ("\ufffd.epi", DECAY + "# \ufffd")
