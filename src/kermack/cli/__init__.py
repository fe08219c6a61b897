'''The `kermack` command: arguments only, and no mathematics.

A command is a module with a function of its own name, listed in `main.COMMANDS`. Its docstring is its help. It imports
the library inside the function, since `kermack --help` must not load SymPy or NumPy:

    @command()                                       # adds --set, -o, --json and the other shared flags
    def bifurcate(run: Invocation, model: options.ModelName, vary: Vary = None) -> None:
        """Draw the bifurcation diagram."""
        run.check_output(".csv")                     # before any long work
        from kermack.studies.bifurcate.bifurcation import bifurcate

        result = bifurcate(run.load(model), ..., progress=run.progress.advance)
        run.send(result)                             # the summary or the JSON object, and each file

Raise `KermackError` for bad input (status 2) and `typer.Exit(1)` for a claim that fails. `run.notify` prints a notice.
'''
