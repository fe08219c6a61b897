"""SBML built with libSBML, with courses that have closed forms."""

import math

import pytest
from formats.samples import refusal

from kermack.formats.loading import load_bytes
from kermack.formats.saving import exported
from kermack.studies.simulate.simulation import simulate

libsbml = pytest.importorskip("libsbml", reason="the sbml extra is not installed")


def filled(element, **attributes):
    for key, value in attributes.items():
        getattr(element, f"set{key}")(libsbml.parseL3Formula(value) if key == "Math" else value)
    return element


class Decay:
    """A -> B at the rate `law`, in a space of size 2 that starts with the concentration A = 5."""

    def __init__(self, law="k*A*space", level=(3, 2)):
        self.document = libsbml.SBMLDocument(*level)
        self.sbml = filled(self.document.createModel(), Name="Decay")
        filled(self.sbml.createCompartment(), Id="space", Size=2, Constant=True)
        for name, start in (("A", 5), ("B", 0)):
            flags = {"HasOnlySubstanceUnits": False, "BoundaryCondition": False, "Constant": False}
            filled(self.sbml.createSpecies(), Id=name, Compartment="space", InitialConcentration=start, **flags)
        self.parameter("k", 0.5)
        self.reaction = filled(self.sbml.createReaction(), Id="decay", Reversible=False)
        filled(self.reaction.createReactant(), Species="A", Stoichiometry=1, Constant=True)
        filled(self.reaction.createProduct(), Species="B", Stoichiometry=1, Constant=True)
        self.law = filled(self.reaction.createKineticLaw(), Math=law)

    def parameter(self, name, value=0):
        filled(self.sbml.createParameter(), Id=name, Value=value, Constant=False)

    def event(self, condition, **assignments):
        event = filled(self.sbml.createEvent(), UseValuesFromTriggerTime=True)
        filled(event.createTrigger(), Math=condition, InitialValue=True, Persistent=True)
        for name, value in assignments.items():
            filled(event.createEventAssignment(), Variable=name, Math=value)
        return event

    def text(self):
        return libsbml.writeSBMLToString(self.document)

    def read(self):
        return load_bytes(self.text().encode(), "decay.xml")

    def at(self, time, name="A"):
        return pytest.approx(simulate(self.read(), time).series[name][-1], rel=1e-6)


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 1), (3, 2)])
def test_series_are_amounts_under_their_ids(level):
    decay = Decay(level=level)
    assert (decay.at(2), decay.at(2, "B")) == (10 / math.e, 10 - 10 / math.e)
    assert decay.read().title == "Decay"


def test_a_species_in_substance_units_is_an_amount_in_formulas_too():
    decay = Decay()
    decay.sbml.getSpecies("A").setHasOnlySubstanceUnits(True)
    assert decay.at(1) == 10 / math.e


def test_stoichiometry_and_boundary_species():
    decay = Decay()
    decay.sbml.getSpecies("A").setBoundaryCondition(True)
    decay.reaction.getProduct(0).setStoichiometry(3)
    assert decay.at(2, "B") == 3 * 5 * 2


@pytest.mark.parametrize("level", [(2, 4), (3, 2)])
def test_a_local_parameter_hides_the_global_one_inside_a_function_call(level):
    decay = Decay("twice(k)*A*space", level)
    filled(decay.sbml.createFunctionDefinition(), Id="twice", Math="lambda(A, 2*A)")
    filled(decay.law.createParameter() if level < (3,) else decay.law.createLocalParameter(), Id="k", Value=1)
    assert decay.at(1) == 10 * math.exp(-2)


def test_rules_and_initial_assignments():
    decay = Decay()
    decay.parameter("clock")
    filled(decay.sbml.createRateRule(), Variable="clock", Math="2")
    filled(decay.sbml.createAssignmentRule(), Variable="k", Math="clock")
    filled(decay.sbml.createInitialAssignment(), Symbol="A", Math="3 + space")
    assert decay.at(1.5) == 10 * math.exp(-(1.5**2))


def test_piecewise_in_time():
    assert Decay("piecewise(k, time < 1, 0, time < 2, 2*k)*A*space").at(3) == 10 * math.exp(-1.5)


def test_an_event_that_sets_a_rate_at_a_time_becomes_a_conditional():
    decay = Decay()
    filled(decay.event("time >= 1", k="2").createDelay(), Math="1")
    assert decay.at(3) == 10 * math.exp(-3)
    assert list(map(str, decay.read().states)) == ["A", "B"]


def test_an_event_that_the_state_triggers_is_located():
    decay = Decay()
    decay.event("A < 2.5", A="5")  # once every half-life
    assert decay.at(3) == 40 * math.exp(-1.5)


def with_events(*events):
    """Decay with the counters x = 1 and y = 0, and events of (condition, assignments, options), by falling priority."""
    decay = Decay()
    decay.parameter("x", 1)
    decay.parameter("y")
    for name in ("m", "n"):
        decay.parameter(name, 1)
    for priority, (condition, assignments, options) in enumerate(reversed(events)):
        event = decay.event(condition, **assignments)
        filled(event.createPriority(), Math="1" if "tied" in options else str(priority))
        filled(event, UseValuesFromTriggerTime="late" not in options)
        filled(event.getTrigger(), Persistent="fragile" not in options, InitialValue="start" not in options)
    return decay


HALF = "A < 2.5"


@pytest.mark.parametrize(
    ("events", "y"),
    [
        ([(HALF, {"x": "10"}, ""), (HALF, {"y": "x"}, "")], 1),
        ([(HALF, {"x": "10"}, ""), (HALF, {"y": "x"}, "late")], 10),
        ([(HALF, {"x": "10"}, ""), (f"{HALF} && x < 2", {"y": "5"}, "")], 5),
        ([(HALF, {"x": "10"}, ""), (f"{HALF} && x < 2", {"y": "5"}, "fragile")], 0),
        ([("x > 2", {"y": "3"}, ""), (HALF, {"x": "10"}, ""), (HALF, {"y": "2*y"}, "late")], 6),
        ([("x > 2", {"y": "3"}, ""), ("time >= 1", {"x": "10"}, ""), ("time >= 1", {"y": "2*y"}, "late")], 6),
        ([("time >= 1 && x > 0", {"y": "3"}, ""), ("time >= 1", {"x": "0", "y": "2*y"}, "late")], 6),
        ([("time >= m", {"m": "m + 1", "x": "x + 1"}, ""), ("time >= n", {"n": "n + 2", "y": "x"}, "")], 3),
        ([("time >= m", {"m": "m + 1", "y": "y + x"}, ""), ("time >= 2", {"x": "10"}, "")], 12),
        ([("time >= 3", {"y": "2*y"}, "late"), ("time >= m", {"m": "m + 1", "y": "y + 1"}, "late")], 5),
        ([("x > 0", {"x": "0", "y": "1"}, "start"), ("x > 0", {"y": "2"}, "start fragile")], 1),
        ([("time >= 0", {"x": "10"}, "start"), ("x > 2", {"y": "3"}, "")], 3),
    ],
)
def test_simultaneous_events_follow_sbml_also_after_conversion(events, y):
    model = with_events(*events).read()
    for kind, name in (("epi", "decay.epi"), ("sbml", "decay.xml"), ("epi", "decay.epi")):
        assert simulate(model, 3.5).final["y"] == y
        model = load_bytes(exported(model, kind).text.encode(), name)


def test_events_that_never_meet_stay_pulses():
    events = ("time >= m", {"m": "m + 2", "x": "2*x"}, ""), ("time >= 2", {"A": "x"}, ""), (HALF, {"y": "x"}, "")
    model = with_events(*events).read()
    assert (len(model.pulses), [trigger.is_queued for trigger in model.triggers]) == (2, [False])


def test_a_random_order_is_refused_where_it_matters():
    assert "random order" in refusal(with_events((HALF, {"y": "1"}, "tied"), (HALF, {"y": "2"}, "tied")).read)
    assert with_events((HALF, {"y": "1"}, "tied"), (HALF, {"x": "2"}, "tied")).at(3, "y") == 1


def test_ids_that_are_words_of_the_model_language():
    decay = Decay("t*exp*A*space*exp(0)")
    decay.parameter("t", 2)
    decay.parameter("exp", 0.5)
    assert decay.at(1) == 10 / math.e


def test_what_is_unsupported_is_refused_by_name():
    assert "elay" in refusal(Decay("k*delay(A, 1)").read)
    algebraic, late, fast = Decay(), Decay(), Decay(level=(2, 4))
    filled(algebraic.sbml.createAlgebraicRule(), Math="k - 1")
    assert "Algebraic rules" in refusal(algebraic.read)
    filled(late.event("A < 1", A="5").createDelay(), Math="1")
    assert "delay" in refusal(late.read)
    fast.reaction.setFast(True)
    assert "fast reaction" in refusal(fast.read)
    assert "'q' is used" in refusal(Decay("q*A").read)


@pytest.mark.parametrize("encoding", ["UTF-16", "ISO-8859-1"])
def test_another_encoding_reads_alike(encoding):
    text = Decay().text().replace("UTF-8", encoding).replace("Decay", "Désintégration")
    assert load_bytes(text.encode(encoding), "decay.xml").title == "Désintégration"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: "", "empty"),
        (lambda text: "<html><body/></html>", "not SBML"),
        (lambda text: "x' = -x", "not XML"),
        (lambda text: text.replace("<sbml", '<!DOCTYPE sbml [<!ENTITY a "aaaa">]><sbml'), "not expanded"),
        (lambda text: text.replace("<ci> k </ci>", "<apply><abs/>" * 9999 + "<cn>1</cn>" + "</apply>" * 9999), "limit"),
    ],
)
def test_a_broken_file_is_refused(change, words):
    assert words in refusal(load_bytes, change(Decay().text()).encode(), "decay.xml")
