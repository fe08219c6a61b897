"""`kermack compare`."""

from typing import TYPE_CHECKING, Annotated

import typer

from kermack.cli import options
from kermack.cli.running import Invocation, command
from kermack.model.errors import KermackError

if TYPE_CHECKING:
    from kermack.model.model import Model

Models = Annotated[list[str], typer.Argument(metavar="MODEL...", help="Model files, or names of bundled examples.")]
_CASES = "Add each model with these values changed. Repeatable."
_VARY = "Find where the order of R0 changes along this parameter."


@command(without=["no_pulses"])
def compare(
    run: Invocation,
    models: Models,
    cases: Annotated[options.Texts, typer.Option("--case", metavar="NAME=VALUE,...", help=_CASES)] = None,
    no_pulses: Annotated[bool, typer.Option("--no-pulses", help="Add each pulsed model without its pulses.")] = False,
    vary: Annotated[options.Texts, typer.Option("--vary", metavar="NAME[=LO:HI]", help=_VARY)] = None,
    until: Annotated[
        float | None, typer.Option(metavar="T", help="The end of the runs. Default: when all have settled.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="SHARE", help="How close to its long run a settled run stays. Default: 0.01.")
    ] = 0.01,
    axes: options.Axes = None,
) -> None:
    """Compare models, or one model under several settings."""
    run.check_output(".csv")
    ranges, shared = options.parse_ranges(vary), options.parse_settings(run.settings)
    changes = [options.parse_settings([text], "--case") for text in cases or ()]
    planes = [[name.strip() for name in text.split(",")] for text in axes or ()]
    from kermack.report.sections.comparison import planes_of
    from kermack.studies.compare.comparison import compare
    from kermack.studies.compare.ranking import require_name

    run.settings = None  # each model takes only those that it has a name for
    loaded = list(map(run.load, models))
    for name in (*shared, *(name for change in changes for name in change)):
        require_name(loaded, name)
    if planes:
        planes_of(loaded, planes)
    strategies = _strategies(run, [_changed(run, model, shared) for model in loaded], changes, no_pulses)
    result = compare(strategies, ranges, until=until, tolerance=tolerance)
    run.send(result, result.notices, axes=planes)


def _changed(run: Invocation, model: "Model", values: dict[str, str]) -> "Model":
    """The model with those of the values that it has a name for."""
    from kermack.formats.epi.reader import with_settings
    from kermack.studies.compare.ranking import has_name

    changed = with_settings(model, {name: value for name, value in values.items() if has_name(model, name)})
    run.notify(*(notice for notice in changed.notices if notice not in model.notices))
    return changed


def _strategies(
    run: Invocation, models: list["Model"], changes: list[dict[str, str]], no_pulses: bool
) -> dict[str, "Model"]:
    from kermack.model.changes import without_pulses
    from kermack.report.catalogue import Words
    from kermack.studies.compare.comparison import label_of, numbered
    from kermack.studies.compare.ranking import has_name

    if no_pulses and not any(model.pulses for model in models):
        raise KermackError("None of the models has a pulse.", hint="Leave out --no-pulses.")
    found = []
    for model in models:
        found.append((label := label_of(model), model))
        stem = f"{label}: " if len(models) > 1 else ""
        for change in changes:
            if own := {name: value for name, value in change.items() if has_name(model, name)}:
                text = " ".join(f"{name}={value}" for name, value in own.items())
                found.append((stem + text, _changed(run, model, own)))
        if no_pulses and model.pulses:
            found.append((stem + Words(run.lang)["comparison.no_pulses"], without_pulses(model)))
    return dict(zip(numbered([label for label, _ in found]), (model for _, model in found), strict=True))
