"""From a formula's text to its variables and terms."""

import ast
import builtins
import copy
import re
import sys
from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .table import Table
from .transforms import LISTED, require_formulaic
from .variables import ALIAS, Module, Variable, free_names, with_names

_STRING = r"""'(?:\\.|[^\\'])*'|"(?:\\.|[^\\"])*\""""
_TOKEN = re.compile(
    rf"(?<![\w.])Q\(\s*(?P<quoted>{_STRING})\s*\)|`(?P<ticked>[^`]*)`|{_STRING}|%in%|\^"
    r"|(?<![\w.)\]])(?P<name>\.?[^\W\d][\w.]*)(?P<after>\s*(?:\(|=(?!=)))?"
)
_SPECIALS = {"offset": "offset", "strata": "strata", "cluster": "clusters"}  # and their arguments
_ADVICE = {"ns": "natural splines are cr(x, df) here"} | dict.fromkeys(
    ["contr", "Treatment", "Sum", "Helmert", "Diff", "Poly"],
    "a penalised factor keeps all its levels, so it takes no contrasts",
)
_SURV_KEYWORDS = ("time", "time2", "event")
_LIBRARIES = ("glmalo", "sklearn", "joblib", "contextlib")  # which may stand between user and fit


class Parsed(NamedTuple):
    response: dict[str, Variable]  # by the names of the columns of y, or under "" if y is one
    is_survival: bool
    terms: list[tuple[Variable, ...]]
    has_intercept: bool
    arguments: dict[str, Variable]  # those with a value for each row, such as the weights


class Parser:
    def __init__(self, table: Table) -> None:
        self.table, self.aliases = table, dict[str, str]()  # the latter by column
        self.columns, self.variables = dict[str, str](), dict[str, Variable]()

    def parse(self, text: str, named: Mapping[str, str]) -> Parsed:
        """`named` has the arguments that were given as a column's name, or as an expression."""
        arguments = {name: self._argument(value, name) for name, value in named.items()}
        source = _TOKEN.sub(self._rewritten, text)
        # "." is for the columns that have no other role, which a first reading finds.
        left, right = self._sides(source, text, [self._alias(None)])
        response, is_survival = self._response(left)
        arguments |= self._special_arguments(right, arguments.keys())
        if any(self._alias(None) in term for term in right):
            used = {
                c for v in (*response.values(), *arguments.values()) for c in v.columns.values()
            }
            rest = [self._alias(name) for name in self.table.names if name not in used]
            right = self._sides(source, text, rest)[1]
        terms = [
            tuple(map(self._variable, term)) for term in right if term and not _special(term[0])
        ]
        if not terms:
            raise ValueError(f"the formula {text!r} has no predictors")
        for variable in (v for v in response.values() if (v,) in terms):
            raise ValueError(f"{variable.term} is on both sides of the formula")
        return Parsed(response, is_survival, terms, () in right, arguments)

    def _alias(self, column: Any) -> str:
        alias = self.aliases.setdefault(column, f"_column_{len(self.aliases)}")
        self.columns[alias] = "." if column is None else column
        return alias

    def _rewritten(self, token: re.Match[str]) -> str:
        """With aliases for columns, and R's ^ for a power."""
        if token["quoted"] is not None or token["ticked"] is not None:
            return self._alias(token["ticked"] or ast.literal_eval(token["quoted"] or "''"))
        name, after = token["name"], token["after"] or ""
        if name is None or (after and name in LISTED):
            return "**" if token[0] == "^" else token[0]
        stem = name.rpartition(".")[0] if after else name  # a function or a keyword is no column
        while stem and stem not in self.table:
            stem = stem.rpartition(".")[0]
        return self._alias(stem) + token[0][len(stem) :] if stem else token[0]

    def _sides(self, source: str, text: str, dot: list[str]) -> list[list[tuple[str, ...]]]:
        """The terms on the left and on the right. The intercept has no factors."""
        formulaic = require_formulaic()
        try:
            formula = formulaic.Formula(source, _context={"__formulaic_variables_available__": dot})
        except (formulaic.errors.FormulaicError, SyntaxError, ValueError) as error:
            cause = with_names(str(error).splitlines()[0], self.columns)
            raise ValueError(f"the formula {text!r} cannot be read: {cause}") from error
        sides = getattr(formula, "lhs", []), getattr(formula, "rhs", formula)
        if not all(isinstance(side, list | formulaic.SimpleFormula) for side in sides):
            raise ValueError(f"the formula {text!r} has parts split by |, which mean nothing here")
        for factor in (f for side in sides for term in side for f in term.factors):
            if factor.eval_method.name == "LITERAL" and factor.expr != "1":
                raise ValueError(f"the formula {text!r} scales a term; write I({factor.expr} * x)")
            if factor.eval_method.name == "LOOKUP" and factor.expr not in self.columns:
                name = with_names(factor.expr, self.columns)
                raise self.table.lacks(name, f"the term {name!r}")
        return [
            [tuple(f.expr for f in term.factors if f.expr != "1") for term in side]
            for side in sides
        ]

    def _response(self, terms: list[tuple[str, ...]]) -> tuple[dict[str, Variable], bool]:
        if any(len(term) != 1 or term[0] == self._alias(None) for term in terms):
            raise ValueError("the left of a formula takes columns or expressions, as in I(a * b)")
        sources = [term[0] for term in terms]
        match ast.parse(sources[0], mode="eval").body if len(sources) == 1 else None:
            case ast.Call(ast.Name("Surv"), given, keywords):
                words = {word.arg: word.value for word in keywords}
                given = [*given, *(words.pop(name) for name in _SURV_KEYWORDS if name in words)]
                if words or len(given) not in (2, 3):
                    raise ValueError("Surv takes (time, status) or (start, stop, status)")
                names = ("start", "stop", "status")[-len(given) :]
                variables = [self._variable(ast.unparse(part)) for part in given]
                return dict(zip(names, variables, strict=True)), True
            case ast.Call(ast.Name("cbind"), given, []):
                sources = [ast.unparse(part) for part in given]
        variables = [self._variable(source) for source in sources]
        return {v.label if len(variables) > 1 else "": v for v in variables}, False

    def _special_arguments(
        self, terms: list[tuple[str, ...]], given: Iterable[str]
    ) -> dict[str, Variable]:
        found: dict[str, list[str]] = {}
        for term in terms:
            for name, inner in filter(None, map(_special, term)):
                if len(term) > 1 or len(inner) != 1 or (name in found and name != "offset"):
                    raise ValueError(
                        f"the formula must give {name} once, by one column, and in no interaction"
                    )
                found.setdefault(name, []).extend(inner)
        for name in found.keys() & given:
            raise ValueError(f"{name} is given both in the formula and as an argument")
        sums = {name: " + ".join(f"({part})" for part in parts) for name, parts in found.items()}
        return {name: self._variable(source) for name, source in sums.items()}

    def _argument(self, text: str, name: str) -> Variable:
        source = self._alias(text) if text in self.table else _TOKEN.sub(self._rewritten, text)
        try:
            if not (source.isidentifier() and source not in self.columns):
                return self._variable(source.strip())
        except SyntaxError:
            pass
        raise self.table.lacks(text, name)

    def _variable(self, source: str) -> Variable:
        if source not in self.variables:
            plain = (
                source if source in self.columns else ast.unparse(ast.parse(source, mode="eval"))
            )
            self.variables[source] = self._new_variable(plain)
        return self.variables[source]

    def _new_variable(self, source: str) -> Variable:
        if source in self.columns:
            return Variable(self.columns[source], source, {source: self.columns[source]})
        columns = {a: self.columns[a] for a in ALIAS.findall(source) if a in self.columns}
        label, known, scope = with_names(source, columns), _callers_names(), {}
        for name in sorted(free_names(source) - columns.keys()):
            if name not in known and hasattr(builtins, name):
                continue
            value = known.get(name)
            # Values for each row would not be there for new rows.
            if name not in known or _length(value) == self.table.rows:
                if name in _ADVICE:
                    raise ValueError(f"the term {label!r} uses {name}; {_ADVICE[name]}")
                if re.search(rf"\b{name}\(", source):
                    raise ValueError(f"the term {label!r} calls {name}, which is not defined")
                raise self.table.lacks(name, f"the term {label!r}")
            scope[name] = Module(value.__name__) if isinstance(value, ModuleType) else value
            if isinstance(value, list | np.ndarray):
                scope[name] = copy.deepcopy(value)
        return Variable(label, source, columns, scope)


def _special(source: str) -> tuple[str, list[str]] | None:
    """The argument that a term such as offset(...) stands for, and what is inside it."""
    if source.partition("(")[0] in _SPECIALS:
        match ast.parse(source, mode="eval").body:
            case ast.Call(ast.Name(name), given, []):
                return _SPECIALS[name], [ast.unparse(part) for part in given]
    return None


def _length(value: Any) -> int | None:
    if isinstance(value, list | tuple):
        return len(value)
    shape = getattr(value, "shape", None)
    return shape[0] if isinstance(shape, tuple) and shape else None


def _callers_names() -> dict[str, Any]:
    frame: Any = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame = frame.f_back
    return {**frame.f_globals, **frame.f_locals}
