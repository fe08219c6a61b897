import re
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from report.crowded import MODEL, crowded
from report.symbol_faults import symbol_faults
from report.test_writers import compiled, text_of
from sympy import Symbol, symbols

from kermack import analyze, load, parse
from kermack.formats.latex.printer import LatexPrinter
from kermack.model.message import Message
from kermack.model.notation import Notation
from kermack.report.catalogue import Words
from kermack.report.document import Document
from kermack.report.formula import Letter, math, starred
from kermack.report.outputs import write_report
from kermack.report.setting import Setter
from kermack.report.topics import document_of
from kermack.report.writers.html import HtmlWriter
from kermack.report.writers.markdown import MarkdownWriter
from kermack.report.writers.terminal import TerminalWriter

MODELS = Path(__file__).parents[1] / "models"
THESIS = sorted(MODELS.glob("thesis/*.epi"))
OTHERS = sorted({*MODELS.glob("*/*.epi")} - {*THESIS})
LETTERS = [
    "a",
    "b",
    "v",
    "w",
    "x",
    "p",
    "F",
    "V",
    "K",
    "J",
    "I",
    "L",
    "rho",
    "lambda",
    "lambda_1",
    "E_0",
    "E_1",
    "R0",
    "w_1",
    "Delta_2",
    "T_c",
    "d",
    "e",
    "i",
    "k",
]
NAMES = [*LETTERS, "β", "λ", "ρ", "E0", "E1", "R_0", "w1", "Tc", "xi", "l", "S", "R", "E"]


def latex(formula, *taken, tag=""):
    setter = Setter(LatexPrinter, Words(), Notation(tag=tag, taken=frozenset(taken)), inline=True)
    return setter(math(formula)).replace(" ", "")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mu1h", r"\mu_{1h}"),
        ("mu_1h", r"\mu_{1h}"),
        ("β2v", r"\beta_{2v}"),
        ("gamma1_h", r"\gamma_{1,h}"),
        ("Sh_0", "S_{h,0}"),
        ("lH", "l_{H}"),
        ("ICU", r"\mathit{ICU}"),
        ("R0A", "R_{0A}"),
        ("k12B", "k_{12B}"),
        ("I1h^*", "I_{1h}^{*}"),
        ("covid19a", r"\mathit{covid19a}"),
    ],
)
def test_subscripts(name, expected):
    assert latex(Symbol(name)) == expected


@pytest.mark.parametrize(
    ("notation", "taken", "expected"),
    [
        ("a + b", ["b"], r"\tilde{a}+\tilde{b}"),
        ("rho(F V^-1)", ["ρ", "V"], r"\mathrm{spr}(\mathbf{F}\mathbf{V}^{-1})"),
        ("E_0, E_2", ["E1"], r"\mathcal{E}_{0},\mathcal{E}_{2}"),
        ("E_0, R0, V, T_c", ["E", "R", "R1", "Vh", "T"], "E_{0},R_{0},V,T_{c}"),
        ("lambda_1 I", ["lambda_h", "I"], r"\xi_{1}\mathbf{I}"),
        ("sum_(k,i) v_k w_i", ["k", "i"], r"\sum_{l,i}v_{l}w_{i}"),
        ("d e^(i t)", ["d", "e", "i", "t"], r"\mathrm{d}\mathrm{e}^{\mathrm{i}t}"),
        ("w^T", ["T"], r"w^{\operatorname{T}}"),
    ],
)
def test_a_letter_gives_way_only_to_a_name_that_could_be_taken_for_it(notation, taken, expected):
    assert latex(notation, *taken) == expected


@given(st.sets(st.sampled_from(NAMES), max_size=12))
def test_no_two_symbols_print_alike(taken):
    letters = [latex(Letter(name), *taken) for name in LETTERS]
    assert len(set(letters)) == len(letters)
    assert {latex(Symbol(name), *taken) for name in taken}.isdisjoint(letters)
    assert [latex(Symbol(name), *taken) for name in taken] == [latex(Symbol(name)) for name in taken]


def test_a_component_has_the_form_of_its_vector_and_the_name_of_its_compartment():
    assert latex(Symbol("w_Sh"), "Sh", "v") == r"\tilde{w}_{S_{h}}"
    assert latex(Symbol("J_12^0"), "J") == r"\mathbf{J}_{12}^{0}"


def test_a_name_in_a_gap_is_the_models():
    writer = MarkdownWriter(Document(None, MODEL), "en")
    assert writer.text(Message("step.ceiling_wall", total="b", level=starred(Symbol("V")))).endswith(r"$b \leq V^{*}$.")


def test_r0_is_the_sub_models_in_its_section_and_never_the_models_own():
    assert replace(MODEL, whole=MODEL, tag="B").notation.tag == "B"
    assert [latex(r0, tag="A") for r0 in ("R0", Symbol("R0"))] == ["R_{0A}"] * 2
    assert [latex(r0, "R0") for r0 in ("R0", Symbol("R0_1"), Symbol("R0"))] == [*[r"\mathcal{R}_{0}"] * 2, "R_{0}"]


def test_a_letter_gives_way_to_an_introduced_symbol_with_another_meaning():
    document = Document(None, parse("S' = -S"))
    document.introduce([starred(Symbol("lambda"))], "the force of infection")
    document.introduce(["lambda"], "an eigenvalue")
    document.equation("lambda =", Symbol("lambda"))
    assert r"\xi = \lambda" in MarkdownWriter(document, "en").write()


def test_the_table_has_each_symbol_once_with_runs_in_one_row():
    text = MarkdownWriter(crowded(), "en").write()
    assert r"| $k_{1} , \ldots , k_{9}$ | The exit rates | (3) |" in text
    assert r"| $\mathcal{R}_{0 A}$ | The reproduction number | (11) |" in text
    assert text.count("The coefficients") == 1
    assert text.index("# The model") < text.index("# Symbols") < text.index("# Letters")


def test_a_run_is_entered_symbol_by_symbol():
    document = Document(None)
    document.introduce([math(Symbol("j1A"), ", ...,", Symbol("j4A")), "a, b"], "entries")
    assert [x.parts for x in document.blocks[0].symbols] == [(x,) for x in (*symbols("j1:5A"), *map(Letter, "ab"))]


def test_the_terminal_marks_the_methods_letters_and_says_so():
    text = TerminalWriter(crowded(), "en").write().plain
    assert "R0~ = spr(F~ V~^-1) = R0*b/rho" in text
    assert "A name with ~" in text
    assert "exit rates" not in text


@pytest.mark.slow
def test_every_format_has_the_other_forms(tmp_path):
    page = HtmlWriter(crowded()).page()
    assert all(form in page for form in ("<mi>ℰ</mi>", "<mi>𝐕</mi>", "<mover"))
    write_report(crowded(), tmp_path / "r.pdf")
    assert all(form in text_of(tmp_path / "r.pdf") for form in "ℰ𝐕")
    write_report(crowded(), tmp_path / "r.docx")
    with zipfile.ZipFile(tmp_path / "r.docx") as archive:
        text = archive.read("word/document.xml").decode()
    assert "<m:acc>" in text
    assert "\\" not in text  # a formula that pandoc cannot read is left as LaTeX


@pytest.mark.slow
def test_wide_matrices_and_proofs_with_tables_compile(tmp_path):
    write_report(crowded(), tmp_path / "r.tex")
    assert re.search(r"It ends in a table.\s+Proof.\s+Case", text_of(compiled(tmp_path / "r.tex")))


def test_a_figure_has_the_other_forms(tmp_path):
    document = Document(None, MODEL)
    document.figure(lambda canvas: canvas.label(canvas.axes, math("R0, b, V, rho(F), d")), "")
    write_report(document, tmp_path / "r.svg")
    assert r"\mathscr{R}_{0} , \tilde{b} , \mathbf{V}" in (tmp_path / "r.svg").read_text("utf-8")


def test_each_kind_of_fault_is_found():
    document, (k1, k2, c1, beta, S) = Document(None, parse("S' = -beta*S")), symbols("k1 k2 c1 beta S")
    document.introduce([k1, k2], "exit rates")
    document.equations([(k1, "=", beta + 1), (k2, "=", k1 * starred(S))])
    assert symbol_faults(document) == []
    document.introduce([k1, beta], "stages")
    document.equation(k2, "=", c1)
    kinds = [fault.partition(":")[0] for fault in symbol_faults(document)]
    assert kinds == ["two meanings", "prints like the model's name", "defined twice", "not introduced"]


@pytest.mark.parametrize("name", ["sir-vital", "sir-pulse", "sis-partial-immunity"])
def test_no_letter_of_a_textbook_report_means_two_things(name):
    assert symbol_faults(document_of(analyze(load(name)))) == []


@pytest.mark.slow
@pytest.mark.parametrize("path", THESIS, ids=lambda path: path.stem)
def test_no_letter_of_a_thesis_means_two_things(path):
    assert symbol_faults(document_of(analyze(load(path)))) == []


@pytest.mark.slow
@pytest.mark.parametrize("path", OTHERS, ids=lambda path: path.stem)
def test_the_full_report_of_any_other_model_has_no_letter_with_two_meanings(path):
    """Among them are models whose R0 is 0, and that have no strain."""
    assert [fault for fault in symbol_faults(document_of(analyze(load(path)))) if "two meanings" in fault] == []


def test_a_formula_that_two_sections_abbreviate_is_written_out_once():
    a, b, first, second = symbols("a b P1 c1")
    document = Document("Two sections")
    for name in (first, second):
        section = document.section(name.name)
        section.equation(name, "=", a**2 - b)
        section.introduce([name], name.name)
    text = MarkdownWriter(document, "en", "figures").write()
    assert text.count("a^{2} - b") == 1
    assert "c_{1} = P_{1}" in text


def test_a_disease_free_value_with_a_root_is_set_in_one_way():
    text = MarkdownWriter(document_of(analyze(load("malaria-immunity"))), "en").write()
    assert "S_{h}^{0}" in text
    assert "S_{h,0}" not in text


def test_two_polynomials_do_not_share_the_names_of_their_coefficients():
    text = MarkdownWriter(document_of(analyze(load(MODELS / "habits" / "logistic-total.epi"))), "en").write()
    assert [len(re.findall(rf"A_\{{{k}\}} *&? *=(?! *0)", text)) for k in range(6)] == [1] * 6
