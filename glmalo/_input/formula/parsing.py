"""From a formula's text to its variables and terms."""

import ast
import builtins
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from ..survival_columns import refuse_censoring_flag
from ..table import Table
from .algebra import STRING, Expansion, split
from .formula import Formula
from .operators import require_brackets
from .scope import callers_names, kept
from .transforms import LISTED
from .variables import ALIAS, Variable, free_names, with_names

_TOKEN = re.compile(
    rf"(?<![\w.])Q\(\s*(?P<quoted>{STRING})\s*\)|`(?P<ticked>[^`]*)`|{STRING}|%in%|\^"
    r"|(?<![\w.)\]])(?P<name>\.?[^\W\d][\w.]*)(?P<after>\s*(?:\(|=(?!=)))?"
)
_SPECIALS = {"offset": "offset", "strata": "strata", "cluster": "clusters"}  # and their arguments
_ADVICE = {"ns": "natural splines are cr(x, df) here"} | dict.fromkeys(
    ["contr", "Treatment", "Sum", "Helmert", "Diff", "Poly"],
    "a penalised factor keeps all its levels, so it takes no contrasts",
)
_SURV_KEYWORDS = ("time", "time2", "event")


def parse_formula(
    text: str, table: Table, family: Any, by_row: Mapping[str, Any], constants: Mapping[str, Any]
) -> tuple[Formula, dict[str, Variable]]:
    """Also gives the clusters and the folds, which a fit does not keep.

    `by_row` has the call's own arguments, of which those that are text name columns.
    """
    parser = _Parser(table, constants)
    try:
        formula = parser.parse(text, family if isinstance(family, str) else "", by_row)
    except (SyntaxError, RecursionError) as error:
        cause = with_names(getattr(error, "msg", "it is nested too deeply"), parser.columns)
        raise ValueError(f"the formula {text!r} cannot be read: {cause}") from None
    of_folds = formula.arguments.keys() & {"clusters", "foldid"}
    return formula, {name: formula.arguments.pop(name) for name in of_folds}


class _Parser:
    def __init__(self, table: Table, constants: Mapping[str, Any]) -> None:
        self.table = table
        self.constants = constants
        self.aliases: dict[str, str] = {}  # by column
        self.columns: dict[str, str] = {}  # by alias
        self.numbers: dict[str, int] = {}  # of the right side's sources, as they first appear

    def parse(self, text: str, family: str, by_row: Mapping[str, Any]) -> Formula:
        tokens = split(_TOKEN.sub(self._rewritten, text))
        if tokens.count("~") == 0:
            tokens = ["~", *tokens]
        middle = tokens.index("~")
        response = self._response(" ".join(tokens[:middle]), family) if middle else {}
        right = tokens[middle + 1 :]
        arguments = self._arguments(right, by_row)
        # "." is for the columns that have no other role.
        roles = (*response.values(), *arguments.values())
        used = {column for variable in roles for column in variable.columns.values()}
        expansion = Expansion(right, lambda token: self._numbers(token, used))
        sources = list(self.numbers)
        terms = _without_specials(expansion.terms, sources)
        if not terms:
            raise ValueError(f"the formula {text!r} has no predictors")
        for variable in response.values():
            if (self.numbers.get(variable.source),) in terms:
                raise ValueError(f"{variable.term} is on both sides of the formula")
        # Terms that are taken away are read too, so that a misspelt one is noticed.
        variables = {k: self._variable(s) for k, s in enumerate(sources) if not _special(s)}
        numbers = sorted({number for term in terms for number in term})
        places = {number: place for place, number in enumerate(numbers)}
        return Formula(
            text,
            _with_distinct_labels([variables[number] for number in numbers]),
            tuple(tuple(places[number] for number in term) for term in terms),
            response,
            arguments,
            has_intercept=expansion.has_intercept or family == "cox",
            event_first=family == "binomial",
        )

    def _alias(self, column: str) -> str:
        alias = self.aliases.setdefault(column, f"_column_{len(self.aliases)}")
        self.columns[alias] = column
        return alias

    def _rewritten(self, token: re.Match[str]) -> str:
        """With aliases for columns, and R's ^ for a power."""
        if token["quoted"] is not None or token["ticked"] is not None:
            return self._alias(token["ticked"] or ast.literal_eval(token["quoted"] or "''"))
        name = token["name"]
        after = token["after"] or ""
        if name is None or (after and name in LISTED):
            return "**" if token[0] == "^" else token[0]
        stem = name.rpartition(".")[0] if after else name  # a function or a keyword is no column
        while stem and stem not in self.table:
            stem = stem.rpartition(".")[0]
        return self._alias(stem) + token[0][len(stem) :] if stem else token[0]

    def _numbers(self, token: str, used: set[str]) -> list[int]:
        if token == ".":
            sources = [self._alias(name) for name in self.table.names if name not in used]
        else:
            sources = [self._source(token[1:-1] if token.startswith("{") else token)]
        return [self.numbers.setdefault(source, len(self.numbers)) for source in sources]

    def _source(self, text: str) -> str:
        """An expression, spelt in the one way."""
        text = text.strip()
        if text in self.columns:
            return text
        if re.fullmatch(r"\.?[^\W\d][\w.]*", text) and not ALIAS.match(text):
            raise self.table.lacks(text, f"the term {text!r}")
        node = ast.parse(text, mode="eval").body
        require_brackets(node)
        return ast.unparse(node)

    def _response(self, text: str, family: str) -> dict[str, Variable]:
        text = text.replace("{", "(").replace("}", ")") if text.startswith("{") else text
        if ":" in split(text) or "." in split(text):
            raise ValueError("the left of a formula takes columns or expressions, as in a * b")
        whole = ast.parse(self._source(text), mode="eval").body
        match whole:
            case ast.Call(ast.Name("Surv"), given, keywords):
                if family != "cox":
                    raise ValueError('Surv on the left of a formula needs family="cox"')
                return self._survival(given, {word.arg: word.value for word in keywords})
            case ast.Call(ast.Name("cbind"), parts, []):
                sources = list(map(ast.unparse, parts))
            case _:
                sources = _summands(text)
        variables = [self._variable(self._source(source)) for source in sources]
        if len(variables) == 1:
            return {"": variables[0]}
        return {variable.label: variable for variable in _with_distinct_labels(variables)}

    def _survival(self, given: list[ast.expr], words: dict[Any, ast.expr]) -> dict[str, Variable]:
        given = [*given, *(words.pop(name) for name in _SURV_KEYWORDS if name in words)]
        if words or len(given) not in (2, 3):
            raise ValueError("Surv takes (time, status) or (start, stop, status)")
        variables = [self._variable(ast.unparse(part)) for part in given]
        if variables[-1].is_column:
            refuse_censoring_flag(variables[-1].label)
        return dict(zip(("start", "stop", "status")[-len(given) :], variables, strict=True))

    def _arguments(self, tokens: list[str], by_row: Mapping[str, Any]) -> dict[str, Variable]:
        """From the call's text, and from terms such as offset(...)."""
        named = {name: text for name, text in by_row.items() if isinstance(text, str)}
        arguments = {name: self._argument(text, name) for name, text in named.items()}
        found: dict[str, list[str]] = {}
        sources = [self._source(token) for token in tokens if _special(token)]
        for source in dict.fromkeys(sources):
            call: Any = ast.parse(source, mode="eval").body
            name = _SPECIALS[call.func.id]
            is_repeated = name == "clusters" and name in found
            if (
                call.keywords
                or not call.args
                or (call.args[1:] and name != "strata")
                or is_repeated
            ):
                raise ValueError(f"the formula must give {name} by one column or expression")
            if name in by_row:
                raise ValueError(f"{name} is given both in the formula and as an argument")
            found.setdefault(name, []).extend(map(ast.unparse, call.args))
        for name, parts in found.items():
            source = " + ".join(f"({part})" for part in parts)
            if name == "strata" and len(parts) > 1:
                source = f"strata({', '.join(parts)})"
            arguments[name] = self._variable(ast.unparse(ast.parse(source, mode="eval")))
        return arguments

    def _argument(self, text: str, name: str) -> Variable:
        source = self._alias(text) if text in self.table else _TOKEN.sub(self._rewritten, text)
        try:
            source = self._source(source)
        except (SyntaxError, ValueError):
            raise self.table.lacks(text, name) from None
        return self._variable(source)

    @cached_property
    def _known(self) -> dict[str, Any]:
        return {**self.constants, **callers_names()}

    def _variable(self, source: str) -> Variable:
        columns = {a: self.columns[a] for a in ALIAS.findall(source) if a in self.columns}
        label = columns.get(source, with_names(source, columns))
        for column in columns.values():
            if column not in self.table:
                raise self.table.lacks(column, f"the term {label!r}")
        if source in columns:
            return Variable(label, source, columns)
        scope = {}
        for name in sorted(free_names(source) - columns.keys()):
            if name not in self._known and hasattr(builtins, name):
                continue
            # Values for each row would not be there for new rows.
            if name not in self._known or _length(self._known[name]) == self.table.rows:
                if name in _ADVICE:
                    raise ValueError(f"the term {label!r} uses {name}; {_ADVICE[name]}")
                if re.search(rf"\b{name}\(", source):
                    raise ValueError(f"the term {label!r} calls {name}, which is not defined")
                raise self.table.lacks(name, f"the term {label!r}")
            scope[name] = kept(self._known[name])
        return Variable(label, source, columns, scope).learned(self.table)


def _special(source: str) -> bool:
    """Whether it is a term such as offset(...), which stands for an argument."""
    function, bracket, _ = source.partition("(")
    return function.strip() in _SPECIALS and bool(bracket) and source.endswith(")")


def _without_specials(terms: list[tuple[int, ...]], sources: list[str]) -> list[tuple[int, ...]]:
    specials = {number for number, source in enumerate(sources) if _special(source)}
    involved = [term for term in terms if not specials.isdisjoint(term)]
    if set(involved) != {(number,) for number in specials}:
        raise ValueError("offset, strata and cluster must be added as terms, in no interaction")
    return [term for term in terms if specials.isdisjoint(term)]


def _summands(text: str) -> list[str]:
    """A plain sum of expressions in columns is several responses. Anything else is one."""
    parts = [""]
    depth = 0
    for token in split(text):
        depth += (token == "(") - (token == ")")
        if not depth and (token == "-" or token in "<>=&|"):
            return [text]
        if token == "+" and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return parts if all(map(ALIAS.search, parts)) else [text]


def _with_distinct_labels(variables: list[Variable]) -> tuple[Variable, ...]:
    """A column may be named like an expression, such as "log(x)". It then gets backticks."""
    expressions = {variable.label for variable in variables if not variable.is_column}
    return tuple(
        replace(each, label=f"`{each.label}`")
        if each.is_column and each.label in expressions
        else each
        for each in variables
    )


def _length(value: Any) -> int | None:
    if isinstance(value, list | tuple):
        return len(value)
    shape = getattr(value, "shape", None)
    return shape[0] if isinstance(shape, tuple) and shape else None
