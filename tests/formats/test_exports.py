"""Each export, run by the program that it is for. Those that are not installed are skipped, except in CI."""

import io
import runpy
import shutil
import subprocess

import numpy as np
import pytest
from formats.samples import AWKWARD, course, refusal

from kermack.formats.epi.reader import parse
from kermack.formats.loading import example_names, load
from kermack.formats.saving import exported, save
from kermack.studies.simulate.simulation import simulate

MODELS = {"awkward": lambda: parse(AWKWARD), "pulse": lambda: load("sir-pulse"), "plain": lambda: load("logistic")}
MODELS["at start"] = lambda: parse("x' = -x/20\nx(0) = 3\nwhen x > 2, also at start: x = x/2\nwhen x < 1.6: x = x/3")
QUEUED = """
x' = 1; a' = 0; b' = 0; c' = 0
when x > 7.03, priority 1, early values: a = a + x
when x > 7.03, priority 2, cancellable: b = -1
when x > 7.03, priority 4: x = 0.25
when x < 1, priority 3, also at start: b = b + 1, c = c + a
"""


@pytest.fixture(params=[*MODELS, "queued"])
def model(request):
    return parse(QUEUED) if request.param == "queued" else MODELS[request.param]()


def run(folder, program, *arguments):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    done = subprocess.run([program, *arguments], cwd=folder, capture_output=True, text=True, timeout=120)
    if "no package called" in done.stderr:
        pytest.skip("deSolve is not installed")
    assert done.returncode == 0, done.stderr
    return done.stdout


def assert_same_course(printed, model):
    table = np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1)
    assert table[:, 1:] == pytest.approx(course(model, 30, len(table)), rel=1e-5, abs=1e-8)


def test_the_python_script(model, tmp_path, capsys):
    save(model, tmp_path / "flu.py", until=30)
    runpy.run_path(str(tmp_path / "flu.py"), run_name="__main__")
    assert_same_course(capsys.readouterr().out, model)


@pytest.mark.slow
def test_the_r_script(model, tmp_path):
    save(model, tmp_path / "flu.R", until=30)
    assert_same_course(run(tmp_path, "Rscript", "flu.R"), model)


@pytest.mark.slow
def test_the_octave_script(model, tmp_path):
    save(model, tmp_path / "flu.m", until=30)
    assert_same_course(run(tmp_path, "octave", "--no-gui", "--quiet", "--eval", "flu"), model)


@pytest.mark.slow
def test_the_octave_function_takes_times(tmp_path):
    save(parse("x' = -x\nend' = 1\nx(0) = 1\nevery 1: x = 2*x\nwhen end > 1.25: end = 0"), tmp_path / "flu.m")
    printed = run(tmp_path, "octave", "--no-gui", "--quiet", "--eval", "[t, y] = flu([0, 2]); printf('%.9f ', y(2, :))")
    assert list(map(float, printed.split())) == pytest.approx([4 * np.exp(-2), 0.75])


def test_xppaut_is_refused_triggers_that_act_by_priority():
    assert "one at a time" in refusal(exported, parse(QUEUED), "xpp")


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, indirect=True)
def test_the_xppaut_file(model, tmp_path):
    """XPPAUT places a jump by interpolation within a step, which costs accuracy."""
    save(model, tmp_path / "flu.ode", until=29)
    run(tmp_path, "xppaut", "flu.ode", "-silent")
    time, *state = np.loadtxt(tmp_path / "output.dat")[-1]
    assert time == pytest.approx(29, abs=0.01)
    assert state[: len(model.states)] == pytest.approx(course(model, time, 2)[-1], rel=2e-3, abs=1e-5)


@pytest.mark.parametrize("name", ["awkward", *(name for name in example_names() if name != "seir-ages")])
def test_sbml_is_valid(name):
    libsbml = pytest.importorskip("libsbml", reason="the sbml extra is not installed")
    document = libsbml.readSBMLFromString(exported(parse(AWKWARD) if name == "awkward" else load(name), "sbml").text)
    document.checkConsistency()
    faults = map(document.getError, range(document.getNumErrors()))
    assert [fault.getMessage() for fault in faults if fault.isError() or fault.isFatal()] == []


@pytest.mark.slow
def test_sbml_in_libroadrunner(model):
    roadrunner = pytest.importorskip("roadrunner", reason="libroadrunner is not installed")
    export = exported(model, "sbml")
    runner = roadrunner.RoadRunner(export.text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-13
    runner.integrator.maximum_time_step = 0.01
    names = [state.name for state in model.states]
    found = runner.simulate(0, 29, 2, [export.renamed.get(name, name) for name in names])[-1]
    series = simulate(model, 29).series
    assert found == pytest.approx([series[name][-1] for name in names], rel=1e-5, abs=1e-8)


@pytest.mark.parametrize(("kind", "name"), [("python", "lambda"), ("matlab", "end"), ("r", "function"), ("xpp", "end")])
def test_reserved_names_are_renamed_to_new_ones(kind, name):
    model = parse(AWKWARD)
    assert exported(model, kind).renamed[name] not in model.symbols


def test_a_script_needs_values_and_a_name_that_can_be_called(tmp_path):
    assert "needs a value for a" in refusal(save, parse("x' = -a*x"), tmp_path / "flu.py")
    assert "sir_vital.m" in refusal(save, load("sir-vital"), tmp_path / "sir-vital.m")
    assert list(tmp_path.iterdir()) == []
