import errno
import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout

import pytest

from kermack.cli.main import main


@pytest.mark.parametrize("arguments", [["--help"], ["simulate", "sir-vital", "--until", "1", "-o", "r.rtf"]])
def test_help_and_a_bad_flag_load_no_mathematics(arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "kermack", *arguments], capture_output=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert "typer" in imported
    assert not imported & {"sympy", "numpy", "matplotlib"}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--set", "bta=1"], "Did you mean 'beta'"),
        (["--set", "beta"], "NAME=VALUE"),
        (["--lang", "xx"], "no language"),
        (["--fragment"], "FILE.tex"),
        (["--wrong"], "No such option"),
    ],
)
def test_bad_input_has_status_2(run, flags, cause):
    status, out, err = run("simulate", "sir-pulse", "--until", 1, *flags)
    assert (status, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize(
    ("arguments", "cause"), [(["analyze"], "Missing argument"), (["simulate", "sir-vital"], "Missing option")]
)
def test_what_is_required_is_asked_for(run, arguments, cause):
    status, out, err = run(*arguments)
    assert (status, out) == (2, "")
    assert cause in err


def test_json_is_alone_on_standard_output_and_flags_change_the_model(run, tmp_path):
    flags = ["--set", "I(0)=0", "--set", "R(0)=0", "--set", "S(0)=1", "--json", "-o", tmp_path / "r.csv"]
    status, out, err = run("simulate", "sir-pulse", "--until", 2.5, *flags)
    assert (status, json.loads(out)["final"]["S"]) == (0, pytest.approx(1 - 0.6))
    assert "r.csv" in err
    assert json.loads(run("simulate", "sir-pulse", "--until", 2.5, "--no-pulses", *flags)[1])["final"]["S"] == 1


def test_ctrl_c_ends_quietly(run, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("kermack.cli.running.Invocation.load", interrupt)
    status, _, err = run("simulate", "sir-pulse", "--until", 1)
    assert (status, err.strip()) == (130, "")


@pytest.mark.parametrize(
    "error", [TypeError("odd"), EOFError("odd"), BrokenPipeError(errno.EPIPE, "odd"), SystemExit(1), MemoryError()]
)
def test_a_fault_of_our_own_is_not_taken_for_a_claim_that_fails(run, monkeypatch, error):
    def fail(*arguments):
        raise error

    monkeypatch.setattr("kermack.cli.running.Invocation.load", fail)
    status, _, err = run("check", "sir-vital", "sir-vital")
    assert status == 70
    assert f"fault of its own ({type(error).__name__} in test_main.py" in err


def test_a_closed_pipe_ends_quietly_and_the_file_is_still_written(tmp_path):
    command = [sys.executable, "-m", "kermack", "simulate", "sir-vital", "--until", "1", "--json", "-o", "r.csv"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b"Wrote r.csv\n"
    assert process.returncode == 141
    assert (tmp_path / "r.csv").exists()


@pytest.mark.parametrize(("arguments", "status"), [(["--help"], 141), (["--wrong"], 2)])
def test_a_closed_pipe_may_be_standard_error_too(tmp_path, arguments, status):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        done = subprocess.run([sys.executable, "-m", "kermack", *arguments], cwd=tmp_path, stdout=pipe, stderr=pipe)
    assert done.returncode == status


class FullDisk(io.StringIO):
    def flush(self):
        raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("arguments", ["--version", "--help", "convert logistic", "check svir-typo svir-typo"])
@pytest.mark.parametrize(("stream", "cause"), [(None, "Bad file descriptor"), (FullDisk(), "No space left on device")])
def test_a_full_or_closed_standard_output_has_status_2(run, arguments, stream, cause):
    with redirect_stdout(stream):
        status, _, err = run(*arguments.split())
    assert (status, err.splitlines()[-1]) == (2, f"Standard output cannot be written: {cause}.")


def test_a_closed_stream_that_loses_no_result_does_no_harm(run, tmp_path):
    with redirect_stdout(None):
        assert run("convert", "logistic", "-o", tmp_path / "a.epi")[0] == 0
    with redirect_stderr(None):
        status, out, _ = run("convert", "logistic", "-o", tmp_path / "a.epi", "--json")
    assert (status, list(json.loads(out))) == (0, ["files"])


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_redirected_model_text_is_utf_8(tmp_path, encoding):
    (tmp_path / "m.epi").write_text(text := "x' = -β*x  # é\n", "utf-8")
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as stream, pytest.raises(SystemExit):
        main(["convert", str(tmp_path / "m.epi")])
    assert stream.buffer.getvalue() == text.encode()


def test_examples_are_listed_printed_and_copied(run, tmp_path):
    listed = json.loads(run("examples", "--json")[1])["examples"]
    assert {"name": "sir-pulse", "title": "Pulse vaccination", "claims": True} in listed
    assert run("examples", "sir-pulse", "-o", tmp_path / "mine.epi")[0] == 0
    assert run("examples", "sir-pulse")[1] == (tmp_path / "mine.epi").read_text("utf-8")
    assert run("examples", "sir-vital", "-o", tmp_path / "mine.epi")[0] == 2
    assert "Did you mean 'sir-pulse'" in run("examples", "sir-puls")[2]
