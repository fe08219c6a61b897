from pathlib import Path

import pytest
from sympy import Symbol

import kermack
from kermack.algebra.rational import is_zero
from kermack.theory.reproduction.autonomous import reproduction
from kermack.theory.reproduction.submodels import diseases, submodels
from kermack.theory.structure.totals import conservation

MODELS = Path(__file__).parents[2] / "models"


def load(name, **values):
    return kermack.with_values(kermack.load(str(MODELS / f"{name}.epi")), values)


def names(model):
    return model and " ".join(map(str, model.states))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("thesis/restif2006-pertussis", ["S I1 R1", "S I2 R2"]),
        ("thesis/castillo1997-twostrain-tb", [None, "S L2 I2"]),
        ("several/co-transmission", ["S I1", "S I2", None]),
        ("several/three-strains", ["S E1 I1 R", "S I2 R", "S I3 R"]),
        ("several/covid-dengue", ["S Id Rd Sv Iv", "S Ic Rc Sv"]),
    ],
)
def test_each_submodel_is_the_whole_on_an_invariant_face(name, expected):
    model = load(name)
    assert list(map(names, submodels(model))) == expected
    for disease, part in zip(diseases(model), submodels(model), strict=True):
        if part is not None:
            empty = dict.fromkeys(disease.absent, 0)
            assert all(is_zero(f.subs(empty) - part.vector_field.get(x, 0)) for x, f in model.vector_field.items())
            assert (part.whole, part.tag) == (model, disease.tag)


def test_a_strain_that_mutates_is_alone_only_without_mutation():
    first, _ = diseases(load("thesis/castillo1997-twostrain-tb"))
    assert (first.produces, first.held) == (("B",), {})
    model = load("thesis/castillo1997-twostrain-tb", q=0, d1=0)
    assert diseases(model)[0].held == {Symbol("q"): 0}
    assert sorted(submodels(model)[0].symbols.keys() & {"q", "d1", "beta_s", "k2"}) == ["d1"]


def test_a_conserved_total_keeps_its_level():
    model = kermack.parse(
        """
        S' = -a*S*I - b*S*J + w*R + w*Q
        I' = a*S*I - g*I
        J' = b*S*J - g*J
        R' = g*I - w*R
        Q' = g*J - w*Q
        a = 0.002; b = 0.003; g = 1; w = 0.1
        S(0) = 700; I(0) = 10; J(0) = 90; Q(0) = 200
        """
    )
    assert [conservation(part).totals[0].level for part in submodels(model)] == [1000, 1000]
    assert [reproduction(part).value for part in submodels(model)] == [2, 3]


def test_the_typed_order_is_kept():
    model = load("several/covid-dengue")
    part = submodels(model)[0]
    assert [str(x) for x in part.notation.summands(part.bodies[Symbol("N")])] == ["S", "Id", "Rd"]


def test_one_disease_has_no_submodels():
    assert submodels(kermack.load("sir-vital")) == ()
