import html
import re
import shutil
import subprocess
import zipfile
from xml.etree import ElementTree

import pytest
from report.specimen import HOSTILE, specimen

from kermack import analyze, load, parse
from kermack.report.document import Document
from kermack.report.outputs import write_report
from kermack.report.sections.model import add_model
from kermack.report.writers.terminal import TerminalWriter
from kermack.version import __version__

THESIS = r"""\documentclass[12pt,a4paper]{report}
\usepackage[T1]{fontenc}\usepackage{amsmath,amssymb,amsthm,array,booktabs,graphicx,longtable}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\newcommand{\kermackpath}{parts/}
\begin{document}\chapter{Results}\input{parts/one}\input{parts/two}\end{document}"""


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def compiled(source):
    command = [tool("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", source.name]
    for _ in range(2):
        done = subprocess.run(command, cwd=source.parent, capture_output=True, timeout=120)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log[-1500:]
    assert re.findall(r"Overfull.*|.*undefined.*|.*multiply.*", log) == []
    return source.with_suffix(".pdf")


def text_of(pdf):
    return subprocess.run([tool("pdftotext"), "-raw", pdf, "-"], capture_output=True, check=True).stdout.decode()


def assert_plain_and_reproducible(text):
    squeezed = re.sub(r"\s", "", text).replace("ˆ", "^").replace("˜", "~")
    assert squeezed.count(HOSTILE.replace(" ", "")) >= 3  # the title, the warning and the model's text
    assert f"Kermack{__version__}" in squeezed
    assert "sigma1=0.1" in squeezed
    assert "vandenDriessche" in squeezed


def test_html_is_one_offline_file(tmp_path):
    write_report(specimen(), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<script" not in page
    assert re.findall(r'(?:src|href)="(?!#|data:)[^"]*', page) == []
    assert page.count("<svg") == 3
    assert page.index("Warning.") < page.index("The number is") < page.index("Wide things")
    assert_plain_and_reproducible(html.unescape(re.sub("<[^>]*>", "", page)))


def test_latex_compiles_with_no_overfull_line(tmp_path):
    write_report(specimen(), tmp_path / "my report.tex", lang="id")
    text = text_of(compiled(tmp_path / "my report.tex"))
    assert_plain_and_reproducible(text)
    assert all(word in text for word in ("Kesimpulan", "Gambar 3", "Teorema 1", "Daftar pustaka", "1,469"))


@pytest.mark.parametrize(
    ("study", "lang"),
    [("sir-vital", "en"), ("sir-pulse", "id"), ("svir-saturated", "id"), ("sis-partial-immunity", "en")],
)
def test_the_studies_compile_with_no_overfull_line_or_page(tmp_path, study, lang):
    tool("pdflatex")
    result = analyze(load(study), prove=study.startswith("sir"))  # the others' searches take too long for a test
    write_report(result, tmp_path / "study.tex", lang=lang)
    assert {"en": "References", "id": "Daftar pustaka"}[lang] in text_of(compiled(tmp_path / "study.tex"))


def test_two_fragments_fit_one_thesis(tmp_path):
    (tmp_path / "parts").mkdir()
    write_report(specimen(), tmp_path / "parts" / "one.tex", fragment=True)
    write_report(specimen(figures=False), tmp_path / "parts" / "two.tex", fragment=True)
    (tmp_path / "thesis.tex").write_text(THESIS)
    text = text_of(compiled(tmp_path / "thesis.tex"))
    assert "See (1.1)" in text
    assert "See (1.9)" in text


def test_pdf_stays_within_its_margins(tmp_path):
    pytest.importorskip("typst")
    write_report(specimen(), tmp_path / "r.pdf")
    assert_plain_and_reproducible(text_of(tmp_path / "r.pdf"))
    boxes = subprocess.run([tool("pdftotext"), "-bbox", tmp_path / "r.pdf", "-"], capture_output=True).stdout.decode()
    assert min(map(float, re.findall(r'xMin="([-\d.]+)', boxes))) > 67
    assert max(map(float, re.findall(r'xMax="([-\d.]+)', boxes))) < 595 - 67


def test_word_has_editable_equations_and_pictures(tmp_path):
    pytest.importorskip("pypandoc")
    write_report(specimen(), tmp_path / "r.docx")
    with zipfile.ZipFile(tmp_path / "r.docx") as archive:
        tree = ElementTree.fromstring(archive.read("word/document.xml"))
        ElementTree.fromstring(archive.read("word/styles.xml"))
        assert sum(name.endswith(".png") for name in archive.namelist()) == 3
    text = "".join(tree.itertext())
    assert_plain_and_reproducible(text)
    assert len(tree.findall(".//{*}oMathPara")) == 11
    assert "\\beta" not in text  # a formula that pandoc cannot read is left as LaTeX


def test_markdown_reads_back_as_plain_text(tmp_path):
    pandoc = pytest.importorskip("pypandoc")
    write_report(specimen(), tmp_path / "r.md")
    page = pandoc.convert_file(tmp_path / "r.md", "html", format="gfm", extra_args=["--mathml", "--wrap=none"])
    assert "<script" not in page
    assert_plain_and_reproducible(html.unescape(re.sub("<[^>]*>", "", page)))
    assert [(tmp_path / name).exists() for name in re.findall(r'src="([^"]+)', page)] == [True] * 3


def test_a_model_with_groups_shows_its_labels_and_a_row_for_each(tmp_path):
    model = parse("group age: 0-4, 5+\nS[i] -> I[i]: b[i]*S[i]\nb[i] = 1\nS[i](0) = [7, 9]")
    add_model(document := Document("", model), model)
    write_report(document, tmp_path / "r.md")
    text = (tmp_path / "r.md").read_text("utf-8")
    assert "| 0-4 | 7 | 0 |" in text.replace("\\", "")
    assert "$b_{5 +}$" in text


def test_the_summary_has_marked_blocks_only_and_draws_nothing():
    document = specimen(figures=False)
    document.figure(lambda canvas: 1 / 0, "never drawn")
    text = TerminalWriter(document, "en").write().plain
    assert "dS/dt = Lambda - beta_hv*S*I/(1 + sigma1*I) - mu*S" in text
    assert "0.0142857" in text
    assert HOSTILE in text
    assert "In a sentence" not in text


def test_the_summary_suits_an_old_console_and_passes_no_control_codes():
    document = Document("σ₁ ≤ é \x1b]0;title\x07")
    assert TerminalWriter(document, "en", encoding="ascii").write().plain == "sigma1 <= e  ]0;title"
