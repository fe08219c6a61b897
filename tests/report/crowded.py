"""A model that uses the methods' letters, and a document with wide matrices, long polynomials and full proofs."""

from dataclasses import replace

from sympy import Matrix, Symbol, symbols

from kermack.formats.epi.reader import parse
from kermack.report.document import Document, SymbolsPlace
from kermack.report.formula import Letter, derivative, math
from kermack.report.sections.model import add_equations

MODEL = parse(
    """title: Crowded
lambda = b*beta2v*I/(1 + w*I)
S' = R0*d - lambda*S - (d + rho)*S
V' = rho*S - d*V
E1' = lambda*S - (k + mu1h + d)*E1
I' = k*E1 - (i + e + d)*I
"""
)


def crowded():
    report = Document(MODEL.heading, MODEL)
    add_equations(model := report.section("The model"), MODEL)
    model.add(SymbolsPlace())
    section, rates, x = report.section("Letters"), symbols("k1:10"), Letter("lambda")
    section.introduce(rates, "The exit rates")
    section.equations((k, "=", Symbol("d") + Symbol(f"gamma{n}_h")) for n, k in enumerate(rates, 1))
    section.introduce(["a", "b"], "The coefficients")
    section.introduce(["F", "V"], "New infections and transitions")
    section.equation("R0 = rho(F V^-1) =", Symbol("b") * Symbol("R0") / Symbol("rho"), summary=True)
    section.equation("a = sum_(k,i,j) v_k w_i w_j, quad b = v^T w, quad", derivative(Symbol("V")), "= e^(i t)")
    section.say("At", math("E_0"), "and", math("E_1"), "the roots of", math("det(lambda I - J)"), "are", 1 - 2j)
    terms = [part for n in range(12, 0, -1) for part in ("+", 1.234567e-7 * n, x**n)]
    section.equation("det(lambda I - J) =", *terms[1:])
    section.equation("0 =", *((x + k + Symbol("mu1h") + Symbol("rho"),) for k in rates))
    for size in (9, 12, 15):
        entries = {0: -rates[0], 1: Symbol("b") * Symbol("beta2v") / rates[1], -1: Symbol("rho")}
        section.equation("J =", Matrix(size, size, lambda i, j, at=entries: at.get(j - i, 0)))
    part = report.section("Disease A", replace(MODEL.notation, tag="A"))
    part.introduce(["R0"], "The reproduction number")
    part.introduce(["a", "b"], "The coefficients")
    proof = part.theorem("If", math("R0 < 1"), "then all is well.")
    proof.say("Take")
    proof.equation("R0 =", Symbol("c2A") / Symbol("k1A"))
    proof.table(["Case", math("a")], [[1, math("+")], [2, math("-")]], "The cases")
    proof.say("and so")
    proof.equations(((Symbol(f"c{n}A"), "=", sum(rates[:8]) / rates[8] ** n) for n in range(1, 13)), numbered=False)
    part.theorem("It ends in a table.", kind="lemma").table(["Case"], [[1]])
    part.theorem("It ends in words.", kind="corollary").say("That is clear.")
    return report
