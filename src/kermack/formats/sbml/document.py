"""Text to a libSBML document, after checks that keep hostile or broken XML away from the library."""

from __future__ import annotations

import re
from typing import Any
from xml.parsers import expat

from kermack.model.errors import KermackError, Place
from kermack.model.extras import import_extra

MAX_NESTING = 120
MAX_CHILDREN = 5_000  # of one MathML element, which libSBML turns into as many levels

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_HARMLESS_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")
_CUT_SHORT = {
    expat.errors.codes[e] for e in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}


def library() -> Any:
    return import_extra("libsbml", "sbml", "SBML")


def read_document(text: str, name: str) -> Any:
    # The text is already decoded, so whatever encoding it declares no longer applies.
    body = _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text)
    _check_xml(body, name)
    libsbml = library()
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    serious = (libsbml.LIBSBML_CAT_XML, libsbml.LIBSBML_CAT_MATHML_CONSISTENCY, libsbml.LIBSBML_CAT_SYSTEM)
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isFatal() or (error.isError() and (error.getCategory() in serious or document.getModel() is None)):
            cause = f"This is not valid SBML: {error.getShortMessage().rstrip('.')}."
            raise KermackError(cause, Place(name, error.getLine()))
    if document.getModel() is None:
        raise KermackError("The SBML file holds no model.", Place(name))
    return document


def _check_xml(text: str, name: str) -> None:
    parser = expat.ParserCreate()
    children: list[int] = []

    def refuse(cause: str, hint: str = "") -> None:
        raise KermackError(cause, Place(name, parser.CurrentLineNumber), hint)

    def opened(tag: str, attributes: dict[str, str]) -> None:
        local = tag.rpartition(":")[2]
        if not children:
            if local != "sbml":
                refuse(f"This is XML, but not SBML: it starts with <{tag[:40]}>.")
            for package in _packages(attributes):
                refuse(f"The SBML package '{package}' is not supported.", "Flatten the model to core SBML first.")
        elif children[-1] >= 0:
            children[-1] += 1
            if children[-1] > MAX_CHILDREN:
                refuse(f"A formula has more terms than the limit of {MAX_CHILDREN:,}.")
        children.append(0 if local == "apply" else -1)
        if len(children) > MAX_NESTING:
            refuse(f"The XML is nested more deeply than the limit of {MAX_NESTING}.")

    parser.StartElementHandler = opened
    parser.EndElementHandler = lambda _: children.pop()
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "The file has a DOCTYPE, which SBML does not use. Its entities are not expanded.", "Remove it."
    )
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        fault = f"This is not XML: {expat.ErrorString(error.code)}."
        cause = "The XML is cut short." if error.code in _CUT_SHORT else fault
        raise KermackError(cause if text.strip() else "The file is empty.", Place(name, error.lineno)) from None


def _packages(attributes: dict[str, str]) -> list[str]:
    """The SBML packages that the root element declares and that change the model's meaning, so cannot be ignored."""
    declared = {key.partition(":")[0]: value for key, value in attributes.items() if key.endswith(":required")}
    return [
        key for key, value in declared.items() if key == "fbc" or (value == "true" and key not in _HARMLESS_PACKAGES)
    ]
