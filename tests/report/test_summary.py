"""The summary in the terminal."""

import pytest

import kermack
from kermack.report.topics import document_of
from kermack.report.writers.terminal import TerminalWriter


@pytest.mark.parametrize("text", [kermack.load("tb-reinfection").text, "S' = A - b*S*I - m*S\nI' = b*S*I - (g + m)*I"])
def test_the_terminal_says_the_same_with_or_without_a_report(text):
    result = kermack.analyze(kermack.parse(text))
    assert TerminalWriter(document_of(result), "en").write().plain == str(result)
