"""A Model as SBML level 3 version 2: amounts in one compartment of size 1, flows as reactions, jumps as events."""

from __future__ import annotations

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from sympy import Expr, Ge, Mod, Mul, Piecewise, S, Symbol, floor
from sympy.logic.boolalg import ITE

from kermack.formats.exporting import Export, RenamingPrinter, refuse_equalities
from kermack.formats.renaming import NameRules, one_line
from kermack.model.branches import Choice
from kermack.model.model import Model
from kermack.model.notation import is_negated
from kermack.model.parts import TIME, Flow, Trigger, by_priority

SECONDS = {"minute": 60, "hour": 3600, "day": 86400, "week": 604800, "month": 2629800, "year": 31557600}

# Any id is legal SBML, but simulators read these as their own words.
_RULES = NameRules(("time", "true", "false", "pi", "inf", "infinity", "nan", "exponentiale", "avogadro"))
_CONSTANTS = {S.Pi: "pi", S.Exp1: "exponentiale", S.true: "true", S.false: "false"}
_OPERATORS = {"log": "ln", "asin": "arcsin", "acos": "arccos", "atan": "arctan", "Pow": "power"}
_OPERATORS |= {"==": "eq", "!=": "neq", "<": "lt", "<=": "leq", ">": "gt", ">=": "geq"}
_LARGEST_INTEGER = 2**31 - 1


def write_sbml(model: Model) -> Export:
    refuse_equalities(model)
    return _SbmlWriter(model).write()


class _SbmlWriter(RenamingPrinter):
    def __init__(self, model: Model) -> None:
        super().__init__(model, _RULES)
        kinds = "UnitDefinitions Compartments Species Parameters InitialAssignments Rules Reactions Events"
        self.lists = {kind: Element(f"listOf{kind}") for kind in kinds.split()}

    def write(self) -> Export:
        model = self.model
        root = Element("sbml", xmlns="http://www.sbml.org/sbml/level3/version2/core", level="3", version="2")
        body = SubElement(root, "model", _named(model.title) | self._time_unit(), id=self(self.extra("model")))
        self._quantities()
        self._motion()
        self._events()
        body.extend(listed for listed in self.lists.values() if len(listed))
        indent(root)
        return self.export(f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n')

    def _add(self, kind: str, tag: str, about: str = "", /, **attributes: str) -> Element:
        return SubElement(self.lists[kind], tag, attributes | _named(about))

    def _time_unit(self) -> dict[str, str]:
        unit = self.model.time_unit.lower().removesuffix("s")
        if unit not in SECONDS:
            return {}
        units = SubElement(self._add("UnitDefinitions", "unitDefinition", id=unit), "listOfUnits")
        SubElement(units, "unit", kind="second", exponent="1", scale="0", multiplier=str(SECONDS[unit]))
        return {"timeUnits": unit}

    def _quantities(self) -> None:
        model, space = self.model, self(self.extra("population"))
        self._add("Compartments", "compartment", id=space, spatialDimensions="3", size="1", constant="true")
        flags = {"hasOnlySubstanceUnits": "true", "boundaryCondition": "false", "constant": "false"}
        for part in model.compartments:
            species = self._add(
                "Species", "species", part.description, id=self(part.symbol), compartment=space, **flags
            )
            self._start(species, "initialAmount", part.initial or S.Zero)
        for p in model.parameters:
            parameter = self._add("Parameters", "parameter", p.description, id=self(p.symbol), constant="true")
            if p.value is not None:
                self._start(parameter, "value", p.value)
        for d in model.definitions:
            name, varies = self(d.symbol), d.symbol in model.varying
            parameter = self._add("Parameters", "parameter", d.description, id=name, constant=_flag(not varies))
            if varies:
                self._math(self._add("Rules", "assignmentRule", variable=name), self._node(d.expr))
            else:
                self._start(parameter, "value", d.expr)

    def _start(self, element: Element, attribute: str, value: Expr) -> None:
        if value.is_number:
            element.set(attribute, repr(float(value)).removesuffix(".0"))
        else:
            assignment = self._add("InitialAssignments", "initialAssignment", symbol=element.attrib["id"])
            self._math(assignment, self._node(value))

    def _motion(self) -> None:
        """Writes rate rules and reactions. A species cannot have both, so beside flows each term is a reaction."""
        flows = list(self.model.flows)
        ends = {end for flow in flows for end in (flow.source, flow.target)}
        for part in self.model.compartments:
            if part.symbol in ends:
                flows += [
                    Flow(part.symbol, None, -x) if is_negated(x) else Flow(None, part.symbol, x) for x in part.terms
                ]
            else:
                self._math(self._add("Rules", "rateRule", variable=self(part.symbol)), self._sum(part.terms))
        states = set(self.model.states)
        for flow in flows:
            stem = "_".join(f"{word}_{self(end)}" for word, end in (("from", flow.source), ("to", flow.target)) if end)
            reaction = self._add("Reactions", "reaction", id=self(self.extra(stem)), reversible="false")
            for kind, end in (("listOfReactants", flow.source), ("listOfProducts", flow.target)):
                if end is not None:
                    attributes = {"species": self(end), "stoichiometry": "1", "constant": "true"}
                    SubElement(SubElement(reaction, kind), "speciesReference", attributes)
            if others := sorted(map(self, flow.rate.free_symbols & states - {flow.source, flow.target})):
                modifiers = SubElement(reaction, "listOfModifiers")
                modifiers.extend(Element("modifierSpeciesReference", species=name) for name in others)
            self._math(SubElement(reaction, "kineticLaw"), self._node(flow.rate))

    def _events(self) -> None:
        for pulse in self.model.pulses:
            due, assignments = pulse.first, pulse.assignments
            if pulse.period is not None:
                count = self.extra("pulses_so_far")
                self._add("Parameters", "parameter", id=self(count), value="0", constant="false")
                due, assignments = due + count * pulse.period, (*assignments, (count, count + 1))
            self._event("pulse", Trigger(Ge(TIME, due), assignments, fires_at_start=True))
        for trigger in by_priority(self.model.triggers):
            self._event("trigger", trigger)

    def _event(self, stem: str, jump: Trigger) -> None:
        """Writes an event, with a priority that makes simultaneous events act in the order of writing."""
        name = self(self.extra(stem))
        event = self._add("Events", "event", id=name, useValuesFromTriggerTime=_flag(jump.reads_early))
        flags = {"initialValue": _flag(not jump.fires_at_start), "persistent": _flag(not jump.cancellable)}
        self._math(SubElement(event, "trigger", flags), self._node(jump.condition))
        if (total := len(self.model.pulses) + len(self.model.triggers)) > 1:
            self._math(SubElement(event, "priority"), self._node(S(total - len(self.lists["Events"]))))
        listed = SubElement(event, "listOfEventAssignments")
        for symbol, value in jump.assignments:
            self._math(SubElement(listed, "eventAssignment", variable=self(symbol)), self._node(value))

    def _math(self, parent: Element, node: Element) -> None:
        SubElement(parent, "math", xmlns="http://www.w3.org/1998/Math/MathML").append(node)

    def _node(self, expr: Expr) -> Element:
        if isinstance(expr, Symbol):
            attributes = {"encoding": "text", "definitionURL": "http://www.sbml.org/sbml/symbols/time"}
            return _leaf("csymbol", "time", **attributes) if expr == TIME else _leaf("ci", self(expr))
        if expr in _CONSTANTS:
            return Element(_CONSTANTS[expr])
        if expr.is_Number:
            return _number(expr)
        if expr.is_Add:
            return self._sum(self.notation.summands(expr))
        if expr.is_Mul or (expr.is_Pow and is_negated(expr.exp)):
            return self._product(expr)
        if isinstance(expr, Piecewise | Choice):
            return self._pieces(expr if isinstance(expr, Piecewise) else expr.as_piecewise())
        if isinstance(expr, Mod):  # SBML's rem keeps the sign of the dividend
            return self._node(expr.args[0] - expr.args[1] * floor(expr.args[0] / expr.args[1]))
        if isinstance(expr, ITE):
            return self._node(expr.to_nnf(simplify=False))
        name = expr.rel_op if expr.is_Relational else type(expr).__name__
        return _applied(_OPERATORS.get(name, name.lower()), map(self._node, expr.args))

    def _sum(self, terms: Iterable[Expr]) -> Element:
        return _chained("plus", [self._node(term) for term in terms] or [_number(S.Zero)])

    def _product(self, expr: Expr) -> Element:
        factors = self.notation.factors(expr)
        if factors[0] == -1:
            return _applied("minus", [self._node(Mul(*factors[1:]))])
        divides = [factor.is_Pow and is_negated(factor.exp) for factor in factors]
        above = [self._node(f) for f, under in zip(factors, divides, strict=True) if not under] or [_number(S.One)]
        below = [self._node(f.base**-f.exp) for f, under in zip(factors, divides, strict=True) if under]
        top = _chained("times", above)
        return _applied("divide", [top, _chained("times", below)]) if below else top

    def _pieces(self, expr: Piecewise) -> Element:
        node = Element("piecewise")
        for value, condition in expr.args[:-1]:
            SubElement(node, "piece").extend([self._node(value), self._node(condition)])
        SubElement(node, "otherwise").append(self._node(expr.args[-1].expr))
        return node


def _flag(value: bool) -> str:
    return str(value).lower()


def _named(text: str) -> dict[str, str]:
    return {"name": one_line(text)} if one_line(text) else {}


def _leaf(tag: str, text: str, **attributes: str) -> Element:
    leaf = Element(tag, attributes)
    leaf.text = text
    return leaf


def _applied(operator: str, operands: Iterable[Element]) -> Element:
    node = Element("apply")
    node.extend([Element(operator), *operands])
    return node


def _chained(operator: str, operands: list[Element]) -> Element:
    return _applied(operator, operands) if operands[1:] else operands[0]


def _number(value: Expr) -> Element:
    if value.is_Integer and abs(value) <= _LARGEST_INTEGER:
        return _leaf("cn", str(value), type="integer")
    digits = repr(float(value))
    if value.is_Rational and len(digits) > 15 and max(abs(value.p), value.q) <= _LARGEST_INTEGER:
        return _applied("divide", [_number(S(value.p)), _number(S(value.q))])
    mantissa, _, exponent = digits.partition("e")
    node = _leaf("cn", mantissa, **({"type": "e-notation"} if exponent else {}))
    if exponent:
        SubElement(node, "sep").tail = str(int(exponent))
    return node
