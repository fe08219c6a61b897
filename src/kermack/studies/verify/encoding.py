"""The steps of a certificate as JSON values, and back. Their type hints are the format, so no step is named here."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from sympy import Basic, Expr, ImmutableMatrix, MatrixBase, Rel, Symbol
from sympy.core.relational import Relational

from kermack.model.errors import KermackError
from kermack.theory.proofs.certificate import name_of

_RELATION = re.compile(r"([^<>=!]+)(<=|>=|==|!=|<|>)([^<>=!]+)")
_PLAIN = {NoneType: "null", bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_hints = cache(get_type_hints)


def encoded(part: Any, text: Callable[[Any], str | None]) -> Any:
    """`text` prints each formula. Numbers in formulas are text too, so that nothing is rounded."""
    if isinstance(part, MatrixBase):
        return encoded(part.tolist(), text)
    if isinstance(part, Basic):
        return text(part)
    if is_dataclass(part):
        return {"kind": name_of(type(part)), **{f.name: encoded(getattr(part, f.name), text) for f in fields(part)}}
    if isinstance(part, Mapping):
        pairs = encoded(list(part.items()), text)
        return dict(pairs) if all(isinstance(key, str) for key, _ in pairs) else pairs
    return [encoded(entry, text) for entry in part] if isinstance(part, tuple | list) else part


class Decoder:
    """Reads JSON values as the types that they should have. `formula` parses the text of an expression."""

    def __init__(self, formula: Callable[[str], Expr]) -> None:
        self._formula = formula

    def __call__(self, data: Any, hint: Any, path: str) -> Any:
        """`path` says where the value is, as in steps[2].function. An error names it."""
        origin, args = get_origin(hint), get_args(hint)
        if origin in (Union, UnionType):
            return self._one_of(data, args, path)
        if origin is Literal:
            _expect(data in args, path, f"one of {', '.join(map(repr, args))}")
            return data
        if origin is tuple:
            return self._tuple(data, args, path)
        if origin in (Mapping, dict):
            pairs = list(map(list, data.items())) if isinstance(data, dict) else data
            return dict(self._tuple(pairs, (tuple[args], ...), path))  # type: ignore[valid-type]
        if hint in _PLAIN:
            _expect(type(data) is hint or (hint is float and type(data) is int), path, _PLAIN[hint])
            return data
        if is_dataclass(hint):
            return self._record(data, [hint], path)
        if issubclass(hint, tuple):  # a named one
            return hint(*self._tuple(data, tuple(_hints(hint).values()), path))
        return self._matrix(data, path) if hint is ImmutableMatrix else self._expression(data, hint, path)

    def _one_of(self, data: Any, hints: tuple[Any, ...], path: str) -> Any:
        if type(data) in hints:
            return data
        kinds = [hint for hint in hints if is_dataclass(hint)]
        *others, last = [hint for hint in hints if hint is not NoneType and hint not in kinds] or [None]
        if last is None or (kinds and isinstance(data, dict)):
            return self._record(data, kinds, path)
        for hint in others:
            try:
                return self(data, hint, path)
            except KermackError:
                continue
        return self(data, last, path)

    def _tuple(self, data: Any, hints: tuple[Any, ...], path: str) -> tuple[Any, ...]:
        _expect(isinstance(data, list), path, "a list")
        hints = hints[:1] * len(data) if hints[1:] == (...,) else hints
        _expect(len(data) == len(hints), path, f"a list of {len(hints)}")
        return tuple(self(entry, hint, f"{path}[{k}]") for k, (entry, hint) in enumerate(zip(data, hints, strict=True)))

    def _record(self, data: Any, kinds: Iterable[Any], path: str) -> Any:
        _expect(isinstance(data, dict), path, "an object")
        named = {name_of(kind): kind for kind in kinds}
        kind = named[self(data.get("kind"), Literal[tuple(named)], f"{path}.kind")]
        needed = [f.name for f in fields(kind) if f.default is MISSING and f.default_factory is MISSING]
        entries = {key: value for key, value in data.items() if key != "kind"}
        return kind(**self.entries(entries, {f.name: _hints(kind)[f.name] for f in fields(kind)}, path, needed))

    def entries(self, data: Any, hints: Mapping[str, Any], path: str, needed: Collection[str]) -> dict[str, Any]:
        """An object that has the `needed` keys, and none without a hint."""
        _expect(isinstance(data, dict), path, "an object")
        for key in (*needed, *data):
            if key not in data or key not in hints:
                raise KermackError(f"{path} {'has the unknown' if key in data else 'lacks the'} key {key[:40]!r}.")
        return {key: self(value, hints[key], f"{path}.{key}") for key, value in data.items()}

    def _matrix(self, data: Any, path: str) -> ImmutableMatrix:
        rows = self(data, tuple[tuple[Expr, ...], ...], path)
        _expect(len(set(map(len, rows))) < 2, path, "a matrix, with rows of one length")
        return ImmutableMatrix(rows)

    def _expression(self, data: Any, hint: type, path: str) -> Basic:
        _expect(type(data) in (str, int), path, "a formula in quotes")
        sides = _RELATION.fullmatch(str(data)) if hint is Relational else None
        try:
            if sides:
                value = Rel(self._formula(sides[1]), self._formula(sides[3]), sides[2], evaluate=False)
            else:
                value = self._formula(str(data))
        except KermackError as error:
            raise KermackError(f"{path}: {error.cause}") from None
        wanted = {Symbol: "a name", Relational: "a comparison"}.get(hint, f"of the type {hint.__name__}")
        _expect(isinstance(value, hint), path, wanted)
        return value


def _expect(is_met: bool, path: str, wanted: str) -> None:
    if not is_met:
        raise KermackError(f"{path} must be {wanted}.")
