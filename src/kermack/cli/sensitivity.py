"""`kermack sensitivity`."""

from typing import Annotated

import typer

from kermack.cli import options, sweep
from kermack.cli.running import Invocation, command

_VARY = "A parameter or an initial value, with its range. Repeatable. Default: every parameter that is not zero."
_MEASURES = "R0 (the default), or final, peak, peak_time, mean or total of an expression, as in 'peak(I)'. Repeatable."
_METHODS = "local (elasticities), prcc or sobol. Repeatable. Default: local and prcc."
_SPREAD = "A name with no finite range varies by this share of its value, either way."


@command()
def sensitivity(
    run: Invocation,
    model: options.ModelName,
    vary: Annotated[options.Texts, typer.Option(metavar="NAME[=LO:HI]", help=_VARY)] = None,
    measure: Annotated[options.Texts, typer.Option(metavar="TEXT", help=_MEASURES)] = None,
    until: sweep.Until = None,
    method: Annotated[options.Texts, typer.Option(metavar="NAME", help=_METHODS)] = None,
    runs: Annotated[int, typer.Option(metavar="N", help="The size of the sample.")] = 1024,
    spread: Annotated[float, typer.Option(metavar="SHARE", help=_SPREAD)] = 0.25,
    log: sweep.Log = None,
    seed: sweep.Seed = 0,
    rtol: sweep.Rtol = 1e-8,
    threads: sweep.Threads = None,
    scheduler: sweep.Scheduler = None,
) -> None:
    """Find which parameters matter: elasticities, PRCC and Sobol indices."""
    run.check_output(".csv")
    ranges = options.parse_ranges(vary)
    from kermack.studies.sensitivity.sensitivities import sensitivity

    result = sensitivity(
        run.load(model),
        ranges,
        measure or (),
        until=until,
        methods=[name.strip().lower() for names in method or ["local,prcc"] for name in names.split(",")],
        runs=runs,
        spread=spread,
        log=log or (),
        seed=seed,
        rtol=rtol,
        threads=threads,
        scheduler=scheduler,
        progress=run.progress.advance,
    )
    run.send(result, result.notices)
