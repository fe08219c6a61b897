"""A document with every kind of block, text that tries to be markup, and formulas and tables too wide for a page."""

import numpy as np
from sympy import Matrix, Piecewise, Rational, Symbol, exp, expand, sqrt, symbols

from kermack.formats.epi.reader import parse
from kermack.model.message import Evidence, Message
from kermack.model.parts import Flow
from kermack.report.catalogue import Citation
from kermack.report.document import Document, Joined, Styled
from kermack.report.figures.courses import time_courses
from kermack.report.figures.flows import flow_diagram
from kermack.report.figures.phase import phase_portrait
from kermack.report.formula import Terms, derivative, math, starred

HOSTILE = r"<script>alert(1)</script> 50% & #1 $x$ \input{nowhere} `tick` *star* _u_ [a](b) @c ~ ^ // ```"
TEXT = f"""title: Specimen
dS/dt = Lambda - beta_hv*S*I/(1 + sigma1*I) - mu*S
dI/dt = beta_hv*S*I/(1 + sigma1*I) - (mu + gamma)*I
Lambda = 0.5  # {HOSTILE}
beta_hv = 2   # \\end{{verbatim}} laju penularan β, {"a long comment " * 12}
sigma1 = 0.1
mu = 1/70
gamma = 0.25
S(0) = 0.9
"""


def specimen(figures=True):
    model = parse(TEXT, "specimen")
    S, I = model.states
    beta, sigma, mu, gamma, births, t = symbols("beta_hv sigma1 mu gamma Lambda t")
    r0 = beta * births / (mu * (mu + gamma))
    report = Document(HOSTILE, model)
    report.conclude("The number is", math("R0 =", r0, "=", 1.4689973), Citation(("vandendriessche2002",)))
    section = report.section(Joined("On", math("R0")))
    section.warn(HOSTILE)
    system = section.equations([(derivative(x), "=", Terms(model.terms[x])) for x in model.states], summary=True)
    section.say("See", system, [0.5, 1e-9, -2.0, 1 - 2j], math("lim_(t -> inf) I(t) = 0, quad det(lambda I - J) <= 0"))
    section.equation("K = F V^-1 =", Matrix([[r0, -mu], [0, exp(-mu * t)]]), summary=True)
    section.equation((starred(S), starred(I)), "=", (1 / Symbol("R0"), sqrt(mu) * starred(S) ** 2 * Symbol("contact")))
    section.equation("f =", Piecewise((beta, t < Rational(5, 2)), (0, True)), ", quad p in [0, 1)")
    long = expand((beta + sigma + mu + gamma) ** 4)
    wide = section.section("Wide things")
    wide.equation("a =", long, "=", 12.5)
    wide.equation("b =", mu * long / sqrt(1 + long * (1 + gamma)))
    wide.equation("J =", Matrix(4, 4, lambda i, j: expand((beta + i * mu + j) ** (i + 1))))
    wide.equation("M =", np.eye(12) / 3)
    wide.say("In a sentence,", long / (1 + long), "goes on.")
    wide.table(["", *symbols("x1:14")], [["row", *np.linspace(0.1, 7, 13) / 7]], "Many columns", summary=True)
    wide.table(["Name", "Text", "Formula"], [[beta, HOSTILE * 2, long], [Styled("ok", "good"), Evidence.PROVED, None]])
    proof = section.theorem("If", math("R0 < 1"), "then all is well.")
    proof.say("Take", math("V = I"), "so that", math("V' <= 0"), Citation(("lasalle1976", "shuai2013")))
    proof.items([HOSTILE, Message("common.stable")], ordered=True)
    if figures:
        time = np.linspace(0, 9, 50)
        x, y = 1 + np.exp(-time / 3) * np.cos(time), 1 + np.exp(-time / 3) * np.sin(time)
        flows = [Flow(None, S, births), Flow(S, I, beta * S * I / (1 + sigma * I)), Flow(I, None, gamma * I)]
        section.figure(lambda canvas: flow_diagram(canvas, [S, I], flows, [I]), HOSTILE)
        section.figure(lambda canvas: time_courses(canvas, time, {S: x, I: y / 99}, unit=HOSTILE[20:]), "Courses")
        lines = {math(derivative(S), "= 0"): (time, time, np.subtract.outer(time, time))}
        section.figure(lambda canvas: phase_portrait(canvas, S, I, [(x, y)], [(1, 1, True)], lines), "Plane", main=True)
    return report
