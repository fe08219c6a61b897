r"""Results become one document, which is then written for the terminal or as a file, in any language.

To add a topic, write `sections/TOPIC.py`. List it in `topics.SECTIONS`:

    from kermack.report.document import Document
    from kermack.report.formula import math, starred

    def document(result: Threshold) -> Document:         # may take keyword options, passed on by `write_report`
        report = Document(Message("threshold.title"), result.model)
        report.conclude(Message("threshold.found", name=symbol, value=0.54))     # leads the report and the summary
        section = report.section(Message("threshold.derivation"))
        section.say(Message("threshold.method"))                                 # in the full report only
        section.equation("R0 =", formula, "=", 1.47, summary=True)               # in the terminal summary too
        section.equations([(starred(S), "=", value) for S, value in state.items()])
        section.table([Message("common.parameter"), math("R0")], rows, Message("threshold.table"))
        section.figure(lambda canvas: time_courses(canvas, time, series), Message("threshold.figure"))
        return report

    def to_json(result: Threshold) -> dict[str, Any]: ...    # then passed through `data.plain`
    def table(result: Threshold) -> tuple[Sequence[Any], Iterable[Sequence[Any]]]: ...    # optional: -o out.csv
    FILES = {".npz": write_arrays}                           # optional: other outputs, each `(result, path) -> None`

`document.Section` lists the blocks, `formula` the mathematics and `figures` the figure kit. Wherever text goes, give a
`Message`, a plain string (the user's text, never markup), a number, a SymPy expression, `math(...)`, `Joined` or a list
(joined with "and"). A document holds no language: the writer words it. Long formulas and wide tables are fitted to the
page for you. For a section that another topic's report includes, write `def add_x(section: Section, result)`.

Sentences live in `words/LANGUAGE/TOPIC.toml`; `catalogue` describes the markup:

    [threshold]
    found = "$R0 = 1$ at ${name} = {value}$, by the *next-generation method* [@vandendriessche2002]."
    roots = { one = "There is one root.", other = "There are {count} roots." }

`[@key]` cites an entry of `references.toml`.
"""
