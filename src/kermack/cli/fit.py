"""`kermack fit`."""

import re
from typing import Annotated

import typer

from kermack.cli import options
from kermack.cli.running import Invocation, command
from kermack.model.errors import KermackError


def _flag(name: str, metavar: str, text: str) -> object:
    return typer.Option(name, metavar=metavar, help=text)


@command()
def fit(
    run: Invocation,
    model: options.ModelName,
    data: Annotated[str, typer.Argument(metavar="DATA", help="A table: CSV, TSV or xlsx.")],
    observe: Annotated[
        options.Texts,
        _flag(
            "--observe",
            "COLUMN=EXPR",
            "What a column measures: I, 'rho*new(E -> I)' or 'cumulative(S -> E)'. Repeatable. "
            "By default, columns that are named for compartments.",
        ),
    ] = None,
    free: Annotated[
        options.Texts, _flag("--free", "A,B", "What to estimate: names such as beta or I(0), or NAME=LO:HI.")
    ] = None,
    likelihood: Annotated[
        str, _flag("--likelihood", "NAME", "least-squares, poisson or negative-binomial.")
    ] = "least-squares",
    level: Annotated[float, _flag("--level", "P", "The confidence level of the intervals.")] = 0.95,
    start: Annotated[str | None, _flag("--start", "DATE", "The date or number that is time 0.")] = None,
    time: Annotated[str | None, _flag("--time", "COLUMN", "The column of times or dates.")] = None,
    time_unit: Annotated[str | None, _flag("--time-unit", "UNIT", "Of numeric times, if not the model's.")] = None,
    interval: Annotated[
        str | None, _flag("--interval", "LENGTH", "The time that each new(...) count covers, or 'previous'.")
    ] = None,
    dates: Annotated[str | None, _flag("--dates", "ORDER", "dmy, mdy or ymd, where the dates do not show it.")] = None,
    decimal: Annotated[str | None, _flag("--decimal", "MARK", "point or comma, where numbers do not show it.")] = None,
    sheet: Annotated[str | None, _flag("--sheet", "NAME", "The sheet of a workbook.")] = None,
    starts: Annotated[int | None, _flag("--starts", "N", "How many starting points to search from.")] = None,
    seed: Annotated[int, _flag("--seed", "N", "Of the sample of starting points.")] = 0,
) -> None:
    """Estimate parameters and R0 from data, with confidence intervals.

    -o fitted.epi writes the model with its new values, and -o fitted.csv the data beside the fit.

    Try: kermack fit sir-school boarding-school --start 1978-01-21 --observe in_bed=I --free beta,gamma
    """
    run.check_output(".epi", ".csv")
    matches, spans = options.parse_pairs(observe, "--observe", "COLUMN=EXPR"), _spans(free or [])
    length = interval if interval in (None, "previous") else options.parse_number(str(interval), "--interval")
    from kermack.studies.fit.estimation import fit

    loaded = run.load(model)
    result = fit(
        loaded, data, free=spans, observe=matches, likelihood=likelihood, level=level, start=start, time=time,
        time_unit=time_unit, interval=length, dates=dates, decimal=decimal, sheet=sheet, starts=starts, seed=seed,
        progress=run.progress.advance,
    )  # fmt: skip
    run.notify(*result.notices)
    run.send(result, result.warnings)


def _spans(texts: list[str]) -> dict[str, tuple[float, float] | None]:
    spans: dict[str, tuple[float, float] | None] = {}
    for item in filter(str.strip, re.split(r",(?![^[]*\])", ",".join(texts))):
        name, equals, span = (part.strip() for part in item.partition("="))
        if equals and span.count(":") != 1:
            hint = f"Write --free {name}=LO:HI for a range, or --set {name}=VALUE for a starting value."
            raise KermackError(f"'--free {item}' does not give a range.", hint=hint)
        ends = [_end(end.strip(), f"--free {item}") for end in span.split(":") if equals]
        if ends and not ends[0] < ends[1]:
            raise KermackError(f"The range in '--free {item}' is empty.", hint="Put the lower end first.")
        spans[name] = (ends[0], ends[1]) if ends else None
    return spans


def _end(text: str, origin: str) -> float:
    return float(text) if text in ("inf", "-inf") else options.parse_number(text, origin)
