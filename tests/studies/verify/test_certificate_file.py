"""Certificate files: what is written is verified again, and what is spoiled is not."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import pytest
from sympy import Expr, ImmutableMatrix, Rational, Symbol, log
from sympy.core.relational import Relational

from kermack import KermackError, analyze, json_of, load, parse, verify, with_values, write_certificate
from kermack.formats.epi.reader import parse_expression
from kermack.formats.infix import InfixPrinter
from kermack.studies.verify import certificate_file
from kermack.studies.verify.encoding import Decoder, encoded

MODELS = Path(__file__).parents[2] / "models"

# By hand: N' = B - d N, so S + I <= B/d in the limit, where I' <= (beta B/d - d - g) I.
BY_HAND = {
    "model": ["S' = B - beta*S*I - d*S + g*I", "I' = beta*S*I - (d + g)*I", "B = 1; d = 1; g = 1; beta = 1"],
    "names": {},
    "goal": "disease-free",
    "at_values": False,
    "conditions": ["R0 < 1"],
    "assumes": [],
    "sizes": [],
    "effort": 0,
    "ignored": [],
    "steps": [
        {"kind": "invariance"},
        {"kind": "ceiling", "total": "S + I", "drift": "B - d*S - d*I"},
        {"kind": "limit", "values": {"S": "B/d - I"}},
        {"kind": "lyapunov", "function": "I", "target": {"I": "0"}, "parts": ["(d + g - beta*B/d)*I", "beta*I^2"]},
    ],
}


@pytest.fixture
def file(tmp_path):
    def file(text=None, version=1, **changes):
        content = {"format": "kermack certificate", "version": version, "proofs": [BY_HAND | changes]}
        (path := tmp_path / "proofs.json").write_text(json.dumps(content) if text is None else text, encoding="utf-8")
        return path

    return file


def changed(number, **entries):
    return {"steps": [step | entries if k == number else step for k, step in enumerate(BY_HAND["steps"], 1)]}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"at_values": True, "conditions": []},
        {"conditions": [f"{p} {bound}" for p in ("B", "d", "g", "beta") for bound in (">= 0.99", "<= 1.01")]},
    ],
)
def test_a_proof_by_hand_is_verified(file, changes):
    assert verify(file(**changes)).verified


@pytest.mark.parametrize(
    ("changes", "step"),
    [
        ({"conditions": []}, 4),
        ({"conditions": ["R0 < 1.01"]}, 4),
        ({"conditions": ["B <= 1", "d >= 1", "g >= 1", "beta <= 2.001"]}, 4),
        ({"conditions": ["d < 0"]}, 1),
        ({"goal": "endemic"}, None),
        ({"steps": BY_HAND["steps"][:3]}, None),
        ({"steps": BY_HAND["steps"][1:]}, 1),
        ({"ignored": ["S"]}, 0),
        ({"model": [line.replace("- (d + g)", "- (d + g/2)") for line in BY_HAND["model"]]}, 2),
        (changed(2, drift="0.999*B - d*S - d*I"), 2),
        (changed(3, values={"S": "B/d"}), 3),
        (changed(4, parts=["(d + g - beta*B/d)*I"]), 4),
        (changed(4, target={"I": "1"}), 4),
        ({"steps": [*BY_HAND["steps"][:2], {"kind": "compound", "states": [], "norm": [], "degree": -1}]}, 3),
    ],
)
def test_a_spoiled_entry_is_rejected_at_its_step(file, changes, step):
    result = verify(file(**changes))
    assert [(review.verdict, review.step) for review in result.reviews] == [("rejected", step)]
    assert "Rejected" in str(result) and "globally" not in str(result)


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"text": ""}, "not a certificate"),
        ({"text": '{"proofs": []}'}, "not a certificate"),
        ({"text": '{"format": "kermack certificate", "ver'}, "cut short"),
        ({"text": '{"a": 1, "a": 2}'}, "same key twice"),
        ({"text": "[" * 100_000}, "nested too deeply"),
        ({"text": " " * (certificate_file.MAX_BYTES + 1)}, "larger than the limit"),
        ({"version": 2}, "version 2"),
        ({"model": ["S' = 1", "I' = ("]}, r"model\[1\]"),
        ({"goal": "everything"}, "goal must be one of"),
        ({"region": []}, "unknown key 'region'"),
        ({"conditions": ["S < 1"]}, "constants and R0 alone"),
        ({"conditions": ["beta"]}, "must be a comparison"),
        ({"assumes": ["I <= 0"]}, "inequalities in the model's parameters"),
        ({"sizes": ["I"]}, "names that the model does not have"),
        ({"at_values": True}, "can have no conditions"),
        ({"effort": float("nan")}, "effort"),
        (changed(2, kind="magic"), r"steps\[1\].kind must be one of"),
        (changed(2, total=0.5), r"steps\[1\].total must be a formula"),
        (changed(2, total="__import__('os')"), r"steps\[1\].total: "),
        (changed(2, total="9^9^9^9"), "limit"),
        (changed(2, total="1/0"), "Division by zero"),
        (changed(3, values={"S + I": "0"}), "must be a name"),
    ],
)
def test_a_damaged_file_gets_an_error(file, changes, error):
    with pytest.raises(KermackError, match=error):
        verify(file(**changes))


@pytest.mark.parametrize(
    ("conditions", "is_true"), [(["R0 < 1", "a == 0"], True), (["R0 < 1"], False), (["a == 0"], False)]
)
def test_a_special_case_may_switch_off_a_positive_rate(file, conditions, is_true):
    model = [line.replace("I' = beta*S*I", "I' = beta*S*I + a*I^2") for line in BY_HAND["model"]]
    assert verify(file(model=[*model, "a = 1"], conditions=conditions)).verified == is_true


def test_a_feasible_set_that_the_certificate_shrinks_is_shown(file):
    steps = [{"kind": "conserved", "total": "I", "level": "0", "pivot": "I"}, {"kind": "invariance"}]
    steps += [BY_HAND["steps"][1], {"kind": "limit", "values": {"S": "B/d"}}]
    result = verify(file(conditions=[], steps=steps))
    assert json_of(result)["proofs"][0]["feasible"] == ["I = 0"]
    assert "non-negative and has I = 0" in str(result)


def test_a_check_that_reaches_its_limit_is_undecided(file, monkeypatch):
    monkeypatch.setenv("KERMACK_PATIENCE", "0.0002")
    result = verify(file())
    assert not result.verified and result.reviews[0].verdict == "undecided"


SLOW = ["sir-constant", "sir-pulse", "sirs-oscillating", "two-strain", "malaria", "sir-school"]
SLOW += [MODELS / name for name in ("literature/seir-births.epi", "thesis/silva2017-sica.epi")]


@pytest.mark.parametrize("name", ["sir-vital", *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)], ids=str)
def test_what_is_written_is_verified_as_the_same_theorems(name, tmp_path):
    result = analyze(load(name), budget=3)
    write_certificate(result, tmp_path / "proofs.json")
    keys = "result", "general", "assumes"
    reply, verified = json_of(result), json_of(verify(tmp_path / "proofs.json"))["proofs"]
    alone = [proof for entry in reply["submodel_proofs"] for proof in entry["proofs"]]
    contest = [reply["competition"]] if reply["competition"] and result.derivation.proofs.several.contest.is_new else []
    found = [*reply["proofs"], *contest, *alone]
    assert [p["verdict"] for p in verified] == ["verified"] * len(found)
    for ours, theirs in zip(verified, found, strict=True):
        stated = [re.sub(r"R0[A-Z]", "R0", c) if theirs in alone else c for c in theirs["conditions"]]
        assert ours["conditions"] == [c.replace("==", "=") for c in stated]
        assert [ours[key] for key in keys] == [theirs[key] for key in keys]


def test_a_condition_may_name_the_number_of_one_strain(file):
    model = ["S' = a - b*S*I - c*S*J - d*S", "I' = b*S*I - d*I", "J' = c*S*J - d*J", "a = 1; b = 2; c = 1; d = 1"]
    claim = {"names": {"R0B": "R0B"}, "conditions": ["R0B < 1"], "goal": "nonnegative", "steps": BY_HAND["steps"][:1]}
    (proof,) = json_of(verify(file(model=model, **claim)))["proofs"]
    assert proof["verdict"] == "verified" and proof["strain_numbers"] == {"R0B": "a*c/d^2"}
    with pytest.raises(KermackError, match="names that the model does not have"):
        verify(file(model=model, sizes=["R0B"], **claim))


def test_the_file_has_the_values_that_were_used_exactly(tmp_path):
    model = with_values(parse("N' = N*(α - N_star*N)\nα = 1; N_star = 2"), {"α": Rational(1, 3)})
    write_certificate(analyze(model, budget=1), tmp_path / "proofs.json")
    result = verify(tmp_path / "proofs.json")
    assert result.verified and result.reviews[0].claimed.model.values == model.values


class Pair(NamedTuple):
    index: int
    value: Expr


@dataclass(frozen=True)
class Inner:
    powers: tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Outer:
    gram: ImmutableMatrix
    weights: Mapping[tuple[int, int], Rational]
    named: Mapping[Symbol, Expr]
    inner: tuple[Inner | None, ...]
    pair: Pair
    test: Relational
    mode: Literal["a", "b"]
    either: int | Expr
    label: str | None = None
    is_strict: bool = False


def test_any_step_is_read_by_its_type_hints():
    model, x = parse("x' = -x"), Symbol("x")
    gram, third = ImmutableMatrix([[Rational(-1, 7), x], [0, 2**80]]), Rational(1, 3)
    step = Outer(gram, {(0, 1): third}, {x: log(x)}, (Inner(((1, 2), ())), None), Pair(1, x), x >= third, "b", x)
    data = json.loads(json.dumps(encoded(step, InfixPrinter())))
    assert Decoder(lambda text: parse_expression(text, model))(data, Outer, "step") == step
