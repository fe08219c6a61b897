'''The `kermack` command: arguments only, and no mathematics.

A command is a module with a function of its own name, listed in `main.COMMANDS`. Its docstring is its help. It imports
the library inside the function, since `kermack --help` must not load SymPy or NumPy:

    from kermack.cli import options, progress, running

    def threshold(
        model: options.ModelName,
        vary: Annotated[list[str] | None, typer.Option(metavar="NAME[=LO:HI]")] = None,
        settings: options.Settings = None,
        no_pulses: options.NoPulses = False,
        output: options.Output = None,
        lang: options.Language = "en",
        fragment: options.Fragment = False,
        as_json: options.Json = False,
        patience: options.Patience = None,  # it takes effect as it is parsed
    ) -> None:
        """Find where the reproduction number is 1."""
        delivery = running.Delivery(output, lang, fragment, as_json, also=(".csv",))  # checks the -o names now
        spans = [options.parse_vary(text) for text in vary or []]
        from kermack.studies.threshold.thresholds import threshold

        loaded = running.load_model(model, settings, no_pulses, lang)  # prints the model's notices
        result = threshold(loaded, ..., progress=progress.line.advance)  # called with (done, total)
        delivery.send(result)  # the summary or the JSON object, and each file

Raise `KermackError` for bad input (status 2) and `typer.Exit(1)` for a claim that fails.
`running.notify` prints a notice.
'''
