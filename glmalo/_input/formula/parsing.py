"""The parser that turns a formula's text into a `Formula`.

It first replaces each column's name by an alias such as `_column_0`, so that any name may be used
and none is read as code. `algebra` then expands the right side into terms. Each variable in those
terms is a Python expression in the aliases, which is called its *source*.
"""

import ast
import builtins
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

from ..survival_columns import refuse_censoring_flag
from ..table import Table
from .algebra import STRING_PATTERN, Expansion, tokenise
from .formula import Formula
from .operators import require_bracketed_comparisons
from .scope import callers_names, snapshot
from .transforms import LISTED
from .variables import ALIAS, Variable, free_names, with_column_names

_NAME_PATTERN = r"\.?[^\W\d][\w.]*"  # As in R, a name may contain dots.
_NAME_OR_CARET = re.compile(
    rf"(?<![\w.])Q\(\s*(?P<quoted>{STRING_PATTERN})\s*\)"  # Q("first floor")
    r"|`(?P<ticked>[^`]*)`"  # `first floor`
    rf"|{STRING_PATTERN}|%in%"  # These are matched only so that their letters are left alone.
    r"|\^"
    rf"|(?<![\w.)\]])(?P<name>{_NAME_PATTERN})"
    r"(?P<after>\s*(?:\(|=(?!=)))?"  # A ( or an = after a name marks a function or a keyword.
)
# A special term, such as offset(...), supplies the argument that is named here.
_SPECIAL_TERMS = {"offset": "offset", "strata": "strata", "cluster": "clusters"}
# The advice for functions that users may know from R or from other formula packages.
_ADVICE = {"ns": "natural splines are cr(x, df) here"} | dict.fromkeys(
    ["contr", "Treatment", "Sum", "Helmert", "Diff", "Poly"],
    "a penalised factor keeps all its levels, so it takes no contrasts",
)
_SURV_KEYWORDS = ("time", "time2", "event")


def parse_formula(
    text: str,
    table: Table,
    family: object,
    by_row: Mapping[str, object],
    constants: Mapping[str, object],
) -> tuple[Formula, dict[str, Variable]]:
    """Parse a formula against the training table.

    `by_row` holds the call's row arguments, such as the weights; any that is text is a column or an
    expression. `constants` supplies names that the caller's own scope lacks.

    Any "clusters" and "foldid" are returned separately, since a fit does not keep them.
    """
    parser = _Parser(table, constants)
    family_name = family if isinstance(family, str) else ""
    try:
        formula = parser.parse(text, family_name, by_row)
    except (SyntaxError, RecursionError) as error:
        cause = with_column_names(getattr(error, "msg", "it is nested too deeply"), parser.columns)
        raise ValueError(f"the formula {text!r} cannot be read: {cause}") from None
    tuning_arguments = formula.arguments.keys() & {"clusters", "foldid"}
    return formula, {name: formula.arguments.pop(name) for name in tuning_arguments}


class _Parser:
    """The aliases and the numbers that are assigned while one formula is parsed."""

    def __init__(self, table: Table, constants: Mapping[str, object]) -> None:
        self.table = table
        self.constants = constants
        self.aliases: dict[str, str] = {}  # The alias of each column.
        self.columns: dict[str, str] = {}  # The column of each alias.
        # The number of each source on the right side, in order of first appearance.
        self.source_numbers: dict[str, int] = {}

    def parse(self, text: str, family: str, by_row: Mapping[str, object]) -> Formula:
        tokens = tokenise(self._with_aliases(text))
        if "~" not in tokens:
            tokens = ["~", *tokens]
        tilde = tokens.index("~")
        left = tokens[:tilde]
        right = tokens[tilde + 1 :]
        response = self._parse_response(" ".join(left), family) if left else {}
        arguments = self._parse_row_arguments(right, by_row)

        # A "." means all the columns that have no other role.
        other_roles = (*response.values(), *arguments.values())
        taken = {column for variable in other_roles for column in variable.columns.values()}
        expansion = Expansion(right, lambda token: self._number_variables(token, taken))
        terms = _without_special_terms(expansion.terms, list(self.source_numbers))
        if not terms:
            raise ValueError(f"the formula {text!r} has no predictors")
        for variable in response.values():
            main_effect = (self.source_numbers.get(variable.source),)
            if main_effect in terms:
                raise ValueError(f"{variable.term} is on both sides of the formula")

        # Variables that are only subtracted are made too, so that a misspelt one is noticed.
        variables = {
            number: self._make_variable(source)
            for source, number in self.source_numbers.items()
            if not _is_special(source)
        }
        used_numbers = sorted({number for term in terms for number in term})
        places = {number: place for place, number in enumerate(used_numbers)}
        return Formula(
            text=text,
            variables=_with_distinct_labels([variables[number] for number in used_numbers]),
            terms=tuple(tuple(places[number] for number in term) for term in terms),
            response=response,
            arguments=arguments,
            has_intercept=expansion.has_intercept or family == "cox",
            event_first=family == "binomial",
        )

    def _alias(self, column: str) -> str:
        """Return a column's alias, which is assigned at its first use."""
        alias = self.aliases.setdefault(column, f"_column_{len(self.aliases)}")
        self.columns[alias] = column
        return alias

    def _with_aliases(self, text: str) -> str:
        """Replace the columns' names by their aliases, and R's ^ by Python's **."""
        return _NAME_OR_CARET.sub(self._replacement, text)

    def _replacement(self, match: re.Match[str]) -> str:
        if match["ticked"] is not None:
            return self._alias(match["ticked"])
        if match["quoted"] is not None:
            return self._alias(ast.literal_eval(match["quoted"]))
        if match[0] == "^":
            return "**"
        name = match["name"]
        is_function_or_keyword = match["after"] is not None
        if name is None or (is_function_or_keyword and name in LISTED):
            return match[0]
        # A dot may be part of a column's name (Sepal.Length) or begin an attribute (a.max()). The
        # column is the longest prefix that the table has, but never the function or the keyword.
        column = name.rpartition(".")[0] if is_function_or_keyword else name
        while column and column not in self.table:
            column = column.rpartition(".")[0]
        if not column:
            return match[0]
        return self._alias(column) + match[0][len(column) :]

    def _number_variables(self, token: str, taken: set[str]) -> list[int]:
        """Return the numbers of the variables that a token means. "." skips the `taken` columns."""
        if token == ".":
            sources = [self._alias(name) for name in self.table.names if name not in taken]
        else:
            expression = token[1:-1] if token.startswith("{") else token
            sources = [self._canonical_source(expression)]
        numbers = self.source_numbers
        return [numbers.setdefault(source, len(numbers)) for source in sources]

    def _canonical_source(self, text: str) -> str:
        """Check an expression's syntax, and normalise its spacing, quotes and brackets."""
        text = text.strip()
        if text in self.columns:
            return text
        if re.fullmatch(_NAME_PATTERN, text) and not ALIAS.match(text):
            raise self.table.lacks(text, f"the term {text!r}")
        node = ast.parse(text, mode="eval").body
        require_bracketed_comparisons(node)
        return ast.unparse(node)

    def _parse_response(self, text: str, family: str) -> dict[str, Variable]:
        """Parse the left side into the variables of `Formula.response`."""
        if text.startswith("{"):
            text = text.replace("{", "(").replace("}", ")")
        tokens = tokenise(text)
        if ":" in tokens or "." in tokens:
            raise ValueError("the left of a formula takes columns or expressions, as in a * b")
        match ast.parse(self._canonical_source(text), mode="eval").body:
            case ast.Call(ast.Name("Surv")) as call:
                if family != "cox":
                    raise ValueError('Surv on the left of a formula needs family="cox"')
                return self._parse_surv(call)
            case ast.Call(ast.Name("cbind"), arguments, []):
                sources = list(map(ast.unparse, arguments))
            case _:
                sources = _split_responses(text)
        variables = [self._make_variable(self._canonical_source(source)) for source in sources]
        if len(variables) == 1:
            return {"": variables[0]}
        return {variable.label: variable for variable in _with_distinct_labels(variables)}

    def _parse_surv(self, call: ast.Call) -> dict[str, Variable]:
        """Parse Surv(time, status) or Surv(start, stop, status), which may use R's keywords."""
        keywords = {keyword.arg: keyword.value for keyword in call.keywords}
        arguments = call.args + [keywords[name] for name in _SURV_KEYWORDS if name in keywords]
        has_unknown_keyword = any(name not in _SURV_KEYWORDS for name in keywords)
        if has_unknown_keyword or len(arguments) not in (2, 3):
            raise ValueError("Surv takes (time, status) or (start, stop, status)")
        variables = [self._make_variable(ast.unparse(argument)) for argument in arguments]
        status = variables[-1]
        if status.is_column:
            refuse_censoring_flag(status.label)
        names = ("stop", "status") if len(variables) == 2 else ("start", "stop", "status")
        return dict(zip(names, variables, strict=True))

    def _parse_row_arguments(
        self, tokens: list[str], by_row: Mapping[str, object]
    ) -> dict[str, Variable]:
        """Make variables of the call's arguments that are text, and of the special terms."""
        arguments = {
            name: self._parse_text_argument(text, name)
            for name, text in by_row.items()
            if isinstance(text, str)
        }
        for name, parts in self._collect_special_terms(tokens, by_row).items():
            if name == "strata" and len(parts) > 1:
                source = f"strata({', '.join(parts)})"
            else:  # Several offsets add up.
                source = " + ".join(f"({part})" for part in parts)
            arguments[name] = self._make_variable(ast.unparse(ast.parse(source, mode="eval")))
        return arguments

    def _collect_special_terms(
        self, tokens: list[str], by_row: Mapping[str, object]
    ) -> dict[str, list[str]]:
        """Gather the sources inside the special terms, under the argument that each supplies."""
        parts: dict[str, list[str]] = {}
        sources = [self._canonical_source(token) for token in tokens if _is_special(token)]
        for source in dict.fromkeys(sources):
            call = ast.parse(source, mode="eval").body
            if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
                raise ValueError(
                    "nothing may follow the brackets of offset(), strata() or cluster(); "
                    "put the whole expression inside them"
                )
            name = _SPECIAL_TERMS[call.func.id]
            has_too_many = len(call.args) > 1 and name != "strata"
            is_second_cluster = name == "clusters" and name in parts
            if call.keywords or not call.args or has_too_many or is_second_cluster:
                raise ValueError(f"the formula must give {name} by one column or expression")
            if name in by_row:
                raise ValueError(f"{name} is given both in the formula and as an argument")
            parts.setdefault(name, []).extend(map(ast.unparse, call.args))
        return parts

    def _parse_text_argument(self, text: str, name: str) -> Variable:
        """Parse an argument such as weights="w", whose text is a column's name or an expression."""
        source = self._alias(text) if text in self.table else self._with_aliases(text)
        try:
            source = self._canonical_source(source)
        except (SyntaxError, ValueError):
            raise self.table.lacks(text, name) from None
        return self._make_variable(source)

    @cached_property
    def _outside_names(self) -> dict[str, object]:
        """The caller's constants and functions."""
        return {**self.constants, **callers_names()}

    def _make_variable(self, source: str) -> Variable:
        """Find the columns and other names that a source uses, and learn from the training rows."""
        aliases = ALIAS.findall(source)
        columns = {alias: self.columns[alias] for alias in aliases if alias in self.columns}
        is_column = source in columns
        label = columns[source] if is_column else with_column_names(source, columns)
        for column in columns.values():
            if column not in self.table:
                raise self.table.lacks(column, f"the term {label!r}")
        if is_column:
            return Variable(label, source, columns)
        scope = {}
        for name in sorted(free_names(source) - columns.keys()):
            if name in self._outside_names:
                value = self._outside_names[name]
                # A value for each training row would not be there for new rows.
                if _length(value) == self.table.rows:
                    raise self._unknown_name_error(name, source, label)
                scope[name] = snapshot(value)
            elif not hasattr(builtins, name):
                raise self._unknown_name_error(name, source, label)
        return Variable(label, source, columns, scope).learn(self.table)

    def _unknown_name_error(self, name: str, source: str, label: str) -> ValueError:
        if name in _ADVICE:
            return ValueError(f"the term {label!r} uses {name}; {_ADVICE[name]}")
        if re.search(rf"\b{name}\(", source):
            return ValueError(f"the term {label!r} calls {name}, which is not defined")
        return self.table.lacks(name, f"the term {label!r}")


def _is_special(source: str) -> bool:
    """Say whether a source is a special term, such as offset(...), which supplies an argument."""
    function, bracket, _ = source.partition("(")
    return function.strip() in _SPECIAL_TERMS and bool(bracket) and source.endswith(")")


def _without_special_terms(
    terms: list[tuple[int, ...]], sources: list[str]
) -> list[tuple[int, ...]]:
    """Drop the special terms, after checking that each is a main effect and in no interaction."""
    specials = {number for number, source in enumerate(sources) if _is_special(source)}
    terms_with_specials = {term for term in terms if not specials.isdisjoint(term)}
    if terms_with_specials != {(number,) for number in specials}:
        raise ValueError("offset, strata and cluster must be added as terms, in no interaction")
    return [term for term in terms if specials.isdisjoint(term)]


def _split_responses(text: str) -> list[str]:
    """Split a left side such as a + log(b) into its responses.

    Only a plain sum is split, and only if each of its parts uses a column. Anything else, such as
    a - b + c or a + 1, is one response.
    """
    parts = [""]
    depth = 0
    for token in tokenise(text):
        if token == "(":
            depth += 1
        elif token == ")":
            depth -= 1
        if depth == 0 and token == "-":
            return [text]
        if depth == 0 and token == "+":
            parts.append("")
        else:
            parts[-1] += token
    if len(parts) == 1 or not all(map(ALIAS.search, parts)):
        return [text]
    # In a > b + c the sum is only an operand of the comparison.
    outermost = ast.parse(text.strip(), mode="eval").body
    is_sum = isinstance(outermost, ast.BinOp) and isinstance(outermost.op, ast.Add)
    return parts if is_sum else [text]


def _with_distinct_labels(variables: list[Variable]) -> tuple[Variable, ...]:
    """Put backticks round a column's label, such as "log(x)", if an expression has it too."""
    expression_labels = {variable.label for variable in variables if not variable.is_column}
    relabelled = []
    for variable in variables:
        if variable.is_column and variable.label in expression_labels:
            variable = replace(variable, label=f"`{variable.label}`")
        relabelled.append(variable)
    return tuple(relabelled)


def _length(value: object) -> int | None:
    """Return the length of a list, a tuple, an array or a frame, and None for anything else."""
    if isinstance(value, list | tuple):
        return len(value)
    shape = getattr(value, "shape", None)
    return shape[0] if isinstance(shape, tuple) and shape else None
