"""`kermack threshold`."""

from typing import Annotated

import typer

from kermack.cli import options, running
from kermack.cli.sweep import parse_spans, ranges_of

Vary = Annotated[
    list[str] | None,
    typer.Option("--vary", metavar="NAME[=LO:HI]", help="The parameter and its range. Give two for their boundary."),
]


def threshold(
    model: options.ModelName,
    vary: Vary = None,
    settings: options.Settings = None,
    no_pulses: options.NoPulses = False,
    output: options.Output = None,
    lang: options.Language = "en",
    fragment: options.Fragment = False,
    as_json: options.Json = False,
    patience: options.Patience = None,
) -> None:
    """Find the values of a parameter at which R0 = 1, and which side is safe."""
    delivery = running.Delivery(output, lang, fragment, as_json, also=(".csv",))
    ranges = ranges_of(parse_spans(vary))
    from kermack.studies.threshold.thresholds import threshold

    result = threshold(running.load_model(model, settings, no_pulses, lang), ranges)
    delivery.send(result, result.notices)
