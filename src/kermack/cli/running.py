"""What every command does around its work: take the shared flags, load the model, show progress, deliver the result."""

import inspect
import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any

from kermack.cli import options
from kermack.cli.progress import ProgressLine
from kermack.cli.streams import print_source
from kermack.formats.files import reserve
from kermack.formats.inputs import guarded
from kermack.model.errors import KermackError
from kermack.model.extras import import_extra
from kermack.model.message import Message
from kermack.model.stages import announce, listening
from kermack.report.extensions import DOCUMENTS, FIGURES, checked_extension, earlier_figures

if TYPE_CHECKING:
    from kermack.model.model import Model


@dataclass
class Invocation:
    """One run of a command. Its fields are the flags that commands share."""

    settings: options.Settings = None
    no_pulses: options.NoPulses = False
    output: options.Output = None
    lang: options.Language = "en"
    fragment: options.Fragment = False
    as_json: options.Json = False
    patience: options.Patience = None  # it takes effect as it is parsed

    def __post_init__(self) -> None:
        self.progress = ProgressLine()

    def check_output(self, *also: str) -> None:
        """Refuse bad flags before any long work. `also` are extensions beyond those of reports and figures."""
        extensions = {checked_extension(path, (*DOCUMENTS, *FIGURES, ".json", *also)) for path in self.output or ()}
        for path in self.output or ():
            if path.suffix.lower() != ".epi":  # which may be an update, as `load` finds out
                for file in (path, *earlier_figures(path)):
                    reserve(file)
        if self.fragment and ".tex" not in extensions:
            raise KermackError("--fragment applies to a LaTeX report.", hint="Add -o FILE.tex.")
        if ".pdf" in extensions:
            import_extra("typst", "pdf", "A PDF report")
        if ".docx" in extensions:
            import_extra("pypandoc", "docx", "A Word report")

    def load(self, name: str) -> "Model":
        """The model as the flags change it. Its notices go to standard error."""
        pairs = options.parse_settings(self.settings)
        from kermack.formats.epi.reader import with_settings
        from kermack.formats.loading import load
        from kermack.formats.saving import updated_source
        from kermack.model.changes import without_pulses

        self.show_stage()
        model = with_settings(load(name), pairs) if pairs else load(name)
        model = without_pulses(model) if self.no_pulses else model
        for path in self.output or ():
            if path.suffix.lower() == ".epi" and updated_source(model, path) is None:
                reserve(path)
        self.notify(*model.notices)
        return model

    def show_stage(self, stage: Message | None = None) -> None:
        """Name on the line of progress what is being done."""
        from kermack.report.catalogue import Words
        from kermack.report.setting import plain_text

        self.progress.label = plain_text(stage or Message("common.working"), Words(self.lang))

    def notify(self, *notices: Message | str) -> None:
        """Print each on standard error."""
        from kermack.report.catalogue import Words
        from kermack.report.setting import plain_text
        from kermack.report.writers.terminal import printable

        for notice in notices:
            with self.progress.hidden():
                print(printable(plain_text(notice, Words(self.lang)), sys.stderr.encoding), file=sys.stderr)

    def print(self, reply: str | dict[str, Any]) -> None:
        """Print a model's text, or a JSON object."""
        with self.progress.hidden():
            print_source(reply if isinstance(reply, str) else json.dumps(reply, allow_nan=False))

    def send(self, result: Any, notices: Sequence[Message] = (), **choices: Any) -> None:
        """Write each file and print the summary or the JSON object. `choices` go to the topic's `document`.

        `notices` are those that the summary would show. With --json they go to standard error.
        """
        from kermack.report.outputs import write_report
        from kermack.report.topics import document_of, json_of, summary_of
        from kermack.report.writers.terminal import show

        self.notify(*(notices if self.as_json else ()))
        announce(Message("stage.report"))
        # One document serves the summary and every report.
        reports = [path for path in self.output or () if path.suffix.lower() in (*DOCUMENTS, *FIGURES)]
        document = document_of(result, **choices) if reports else None
        try:
            if self.as_json:
                self.print(json_of(result))
            else:
                summary = document or summary_of(result, **choices)
                with self.progress.hidden():
                    show(summary, self.lang)
        finally:  # a fault in the summary must not cost the files
            if not isinstance(sys.exception(), KermackError | KeyboardInterrupt):
                for path in self.output or ():
                    content = document if path in reports else result
                    write_report(content, path, lang=self.lang, fragment=self.fragment, **choices)
                    self.notify(Message("common.wrote", path=str(path)))


def command(*, without: Sequence[str] = ()) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Gives a command the shared flags, `without` some, which reach it as its first argument: an Invocation."""

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        own = list(inspect.signature(function).parameters.values())[1:]
        shared = [flag for flag in inspect.signature(Invocation).parameters.values() if flag.name not in without]

        @wraps(function)
        def invoked(**given: Any) -> None:
            run = Invocation(**{flag.name: given.pop(flag.name) for flag in shared})
            with guarded(), run.progress.shown(), listening(run.show_stage if sys.stderr.isatty() else None):
                function(run, **given)

        # Typer reads the flags from these two.
        invoked.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        invoked.__annotations__ = {flag.name: flag.annotation for flag in (*own, *shared)}
        return invoked

    return decorate
