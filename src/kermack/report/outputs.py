"""A result as text, as HTML for a notebook, or as a file whose extension chooses the format."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
from pathlib import Path
from typing import Any

from kermack.formats.files import reserve, write_file
from kermack.model.errors import KermackError, Place
from kermack.model.message import Message
from kermack.report.catalogue import Words
from kermack.report.data import write_csv
from kermack.report.document import Document, Figure
from kermack.report.extensions import DOCUMENTS, FIGURES, checked_extension, earlier_figures, figure_folder, label_stem
from kermack.report.setting import plain_text
from kermack.report.symbols import Notations
from kermack.report.topics import document_of, json_of, summary_of, topic_for, topic_of


def present(result: Any, form: str) -> str:
    """A model, result or message as "text" (its summary) or as "html" (for a notebook)."""
    if isinstance(result, Message) and form == "text":
        return plain_text(result)
    from kermack.report.writers.html import HtmlWriter, notebook_html
    from kermack.report.writers.terminal import TerminalWriter

    if isinstance(result, Message):
        return HtmlWriter(Document(None)).text(result)
    kind: type = type(result)
    build = summary_of if form == "text" else document_of
    document = build(result) if topic_for(kind) else _fields(result)
    return TerminalWriter(document, "en").write().plain if form == "text" else notebook_html(document)


def _fields(result: Any) -> Document:
    """A part of a result that has no report of its own shows its fields."""
    document = Document(type(result).__name__)
    fields = dataclasses.fields(result) if dataclasses.is_dataclass(result) else ()
    document.verbatim("\n".join(f"{f.name} = {getattr(result, f.name)!r}" for f in fields if f.repr), summary=True)
    return document


def write_report(
    result: Any, path: str | os.PathLike[str], *, lang: str = "en", fragment: bool = False, **options: Any
) -> None:
    """Write a result to a file, as `-o` does.

    Args:
        result: A model, or what a study such as `analyze` returned.
        path: Its extension chooses a report (.html, .pdf, .tex, .docx, .md), the main figure (.png, .svg) or the data
            (.json, .csv). If Kermack has read that file, it is first copied to NAME.bak, with a warning.
        lang: "en" for English, or "id" for Indonesian.
        fragment: Whether to leave the preamble out of a .tex file.
        options: Those of the result's kind of report, such as `until` for an analysis.
    """
    target = Path(path)
    topic = None if isinstance(result, Document) else topic_of(result)
    own = dict(getattr(topic, "FILES", {}))
    if topic:
        own.setdefault(".json", lambda result, path: write_file(path, json.dumps(json_of(result)) + "\n"))
    if topic and hasattr(topic, "table"):
        own.setdefault(".csv", lambda result, path: write_csv(path, *topic.table(result)))
    extension = checked_extension(target, (*DOCUMENTS, *FIGURES, *own))
    if extension in own:
        own[extension](result, target)
    elif extension in FIGURES:
        _write_figure(document_of(result, **options), target, lang)
    else:
        _write_document(document_of(result, **options), target, lang, fragment)


def _write_document(document: Document, path: Path, lang: str, fragment: bool) -> None:
    for file in (path, *earlier_figures(path)):  # all or none of them are replaced
        reserve(file)
    main, attachments = document_files(document, path.name, lang, fragment)
    for name, content in attachments.items():
        with contextlib.suppress(OSError):  # writing the file then says what is wrong
            (path.parent / name).parent.mkdir(exist_ok=True)
        write_file(path.parent / name, content)
    write_file(path, main)


def document_files(document: Document, name: str, lang: str, fragment: bool = False) -> tuple[bytes, dict[str, bytes]]:
    """The contents of the report file `name`, and of the figures that go beside it, by relative path."""
    from kermack.report.writers import html, latex, markdown, pdf, word

    extension = Path(name).suffix.lower()
    if extension == ".html":
        return html.HtmlWriter(document, lang).page().encode(), {}
    if extension in (".pdf", ".docx"):
        return (pdf.pdf_file if extension == ".pdf" else word.word_file)(document, lang), {}
    if extension == ".tex":
        tex = latex.LatexWriter(document, lang, label_stem(name), fragment=fragment, folder=figure_folder(name))
        return tex.write().encode(), tex.attachments
    text = markdown.MarkdownWriter(document, lang, figure_folder(name))
    return text.write().encode(), text.attachments


def _write_figure(document: Document, path: Path, lang: str) -> None:
    from kermack.report.writers.image import render

    figures = list(document.find(Figure))
    if not figures:
        raise KermackError("This result has no figure.", Place(str(path)), "Write a report, such as report.html.")
    figure, notation = max(figures, key=lambda pair: pair[0].main)
    write_file(path, render(figure, path.suffix.lower()[1:], Words(lang), Notations(document)(notation)))
