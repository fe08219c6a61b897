"""What every command does around its work: load the model and deliver the result."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kermack.cli import progress
from kermack.cli.options import parse_settings
from kermack.model.errors import KermackError
from kermack.model.extras import import_extra
from kermack.model.message import Message
from kermack.report.extensions import DOCUMENTS, FIGURES, checked_extension

if TYPE_CHECKING:
    from kermack.model.model import Model


def load_model(name: str, settings: list[str] | None = None, no_pulses: bool = False, lang: str = "en") -> Model:
    """The model as the flags change it. Its notices go to standard error."""
    pairs = parse_settings(settings)
    from kermack.formats.epi.reader import with_settings
    from kermack.formats.loading import load
    from kermack.model.changes import without_pulses

    model = load(name)
    if pairs:
        model = with_settings(model, pairs)
    if no_pulses:
        model = without_pulses(model)
    for notice in model.notices:
        notify(notice, lang)
    return model


def notify(text: Message | str, lang: str = "en") -> None:
    """A notice on standard error."""
    from kermack.report.catalogue import Words
    from kermack.report.setting import plain_text
    from kermack.report.writers.terminal import printable

    with progress.line.hidden():
        print(printable(plain_text(text, Words(lang)), sys.stderr.encoding), file=sys.stderr)


@dataclass(frozen=True)
class Delivery:
    """Where a result goes. Making one checks the flags, so make it before any long work."""

    files: Sequence[Path] | None = None
    lang: str = "en"
    fragment: bool = False
    as_json: bool = False
    also: Sequence[str] = ()  # extensions beyond those of reports and figures, such as ".csv"

    def __post_init__(self) -> None:
        extensions = {checked_extension(path, (*DOCUMENTS, *FIGURES, ".json", *self.also)) for path in self.files or ()}
        if self.fragment and ".tex" not in extensions:
            raise KermackError("--fragment applies to a LaTeX report.", hint="Add -o FILE.tex.")
        if ".pdf" in extensions:
            import_extra("typst", "pdf", "A PDF report")
        if ".docx" in extensions:
            import_extra("pypandoc", "docx", "A Word report")
        from kermack.report.catalogue import Words

        progress.line.label = Words(self.lang)["common.working"]

    def spare(self, data: str | Path) -> None:
        """Refuse to write over a table that the command reads."""
        if any(os.path.realpath(path) == os.path.realpath(data) for path in self.files or ()):
            raise KermackError(f"-o {data} would overwrite the data.", hint="Choose another name.")

    def send(self, result: Any, notices: Sequence[Message] = (), **options: Any) -> None:
        """Write each file and print the summary or the JSON object. `options` go to the topic's `document`.

        `notices` are those that the summary would show. With --json they go to standard error.
        """
        from kermack.report.outputs import write_report
        from kermack.report.topics import document_of, json_of, summary_of
        from kermack.report.writers.terminal import show

        for notice in notices if self.as_json else ():
            notify(notice, self.lang)
        # One document serves the summary and every report.
        reports = [path for path in self.files or () if path.suffix.lower() in (*DOCUMENTS, *FIGURES)]
        document = document_of(result, **options) if reports else None
        try:
            shown = json_of(result) if self.as_json else document or summary_of(result, **options)
            with progress.line.hidden():
                if isinstance(shown, dict):
                    print(json.dumps(shown, allow_nan=False), flush=True)
                else:
                    show(shown, self.lang)
        finally:  # a reader who closes the pipe early still wants the files
            if not isinstance(sys.exception(), KermackError | KeyboardInterrupt):
                for path in self.files or ():
                    write_report(
                        document if path in reports else result, path, lang=self.lang, fragment=self.fragment, **options
                    )
                    notify(Message("common.wrote", path=str(path)), self.lang)
