"""The expansion of a formula's right side into terms, as in R.

The notation is that of Wilkinson and Rogers (1973). A term is a set of variables, whose product it
is. From the loosest to the tightest, the operators are:

    A + B, A - B    the terms of either; the terms of A that are not in B
    A * B, A / B    A + B + A:B; A + (B %in% A)
    A %in% B        each term of A, times all the variables of B
    A:B             each term of A, times each term of B
    A^k             all products of up to k terms of A

The formula is read by recursive descent, after `parsing` has rewritten ^ as **.
"""

import re
from collections.abc import Callable
from math import comb

from ..._support.memory import TooLargeError

MAX_TERMS = 100_000  # The limit on the terms that one product or power gives.
_MAX_PAIRS = 20 * MAX_TERMS  # The limit on the pairs to multiply, many of which may give one term.

STRING_PATTERN = r"""'(?:\\.|[^\\'])*'|"(?:\\.|[^\\"])*\""""
_LEXEME = re.compile(rf"{STRING_PATTERN}|%in%|\*\*|[<>=!]=|[\w.]+|\S")
_SYMBOLS = ("+", "-", "*", "/", "%in%", ":", "**", "(", ")", "~")
_PRODUCT_OPERATORS = [("*", "/"), ("%in%",), (":",)]  # The loosest come first.
_END = ""  # This token marks the end of the formula.

# An ordered set of terms, each of which is a set of variables' numbers.
Terms = dict[frozenset[int], None]


def tokenise(source: str) -> list[str]:
    """Split a formula into operators, the brackets that group terms, and variables.

    A variable is one token even if it has brackets of its own, as log(a + 1) does.
    """
    tokens: list[str] = []
    start = 0
    depth = 0  # The number of brackets that are open within the current variable.
    in_variable = False
    for lexeme in _LEXEME.finditer(source):
        text = lexeme[0]
        continues_variable = in_variable and (depth > 0 or text.startswith(("(", "[", ".")))
        if not continues_variable:
            start = lexeme.start()
            in_variable = text not in _SYMBOLS
            tokens.append("")
        if in_variable and text in ("(", "[", "{"):
            depth += 1
        elif in_variable and text in (")", "]", "}"):
            depth -= 1
        tokens[-1] = source[start : lexeme.end()]
    if depth:
        raise SyntaxError("a bracket is not closed")
    return tokens


class Expansion:
    """The `terms` of a formula's right side, and whether it `has_intercept`.

    `variable_numbers` gives the numbers of the variables that a token means; "." means several.
    The terms are tuples of those numbers, with main effects first, then pairs, and so on.

    Each parsing method takes `is_added`, which is false within a part that is subtracted. There,
    0 adds the intercept and 1 removes it.
    """

    def __init__(self, tokens: list[str], variable_numbers: Callable[[str], list[int]]) -> None:
        self._unread = [_END, *reversed(tokens)]  # The next token is the last in this list.
        self._variable_numbers = variable_numbers
        self.has_intercept = True
        terms = self._parse_sum(is_added=True)
        self._expect(_END)
        self.terms = sorted((tuple(sorted(term)) for term in terms), key=len)

    def _take(self, *symbols: str) -> str | None:
        """Consume and return the next token, if it is one of `symbols`."""
        return self._unread.pop() if self._unread[-1] in symbols else None

    def _expect(self, symbol: str) -> None:
        token = self._unread[-1]
        if token == "|":
            raise SyntaxError("it has parts split by |, which mean nothing here")
        if self._take(symbol) is not None:
            return
        if token == _END:
            raise SyntaxError("a bracket is not closed")
        raise SyntaxError(f"{token} is out of place")

    def _parse_sum(self, is_added: bool) -> Terms:
        terms = self._parse_product(0, is_added)
        while sign := self._take("+", "-"):
            if sign == "+":
                terms |= self._parse_product(0, is_added)
            else:
                removed = self._parse_product(0, not is_added)
                terms = {term: None for term in terms if term not in removed}
        return terms

    def _parse_product(self, precedence: int, is_added: bool) -> Terms:
        """Parse a chain of the operators in `_PRODUCT_OPERATORS[precedence]`."""
        if precedence == len(_PRODUCT_OPERATORS):
            return self._parse_power(is_added)
        left = self._parse_product(precedence + 1, is_added)
        while symbol := self._take(*_PRODUCT_OPERATORS[precedence]):
            right = self._parse_product(precedence + 1, is_added)
            if not (left and right):
                raise SyntaxError(f"{symbol} needs terms on both sides")
            if symbol == "*":
                left = left | right | _cross(left, right)
            elif symbol == "/":
                left = left | _cross({_variables_in(left): None}, right)
            elif symbol == "%in%":
                left = _cross(left, {_variables_in(right): None})
            else:
                left = _cross(left, right)
        return left

    def _parse_power(self, is_added: bool) -> Terms:
        """Parse an operand, with any sign before it and any power after it."""
        if self._take("+"):
            return self._parse_power(is_added)
        if self._take("-"):
            self._parse_power(not is_added)
            return {}
        base = self._parse_operand(is_added)
        if not self._take("**"):
            return base
        if not re.fullmatch(r"[1-9]\d*", self._unread[-1]):
            raise SyntaxError("^ needs a whole number above 0; write I(a^0.5) for arithmetic")
        return _raise_to_power(base, int(self._unread.pop()))

    def _parse_operand(self, is_added: bool) -> Terms:
        """Parse a sum in brackets, the 0 or 1 of the intercept, or a variable."""
        if self._take("("):
            terms = self._parse_sum(is_added)
            self._expect(")")
            return terms
        if digit := self._take("0", "1"):
            self.has_intercept = is_added if digit == "1" else not is_added
            return {}
        token = self._unread.pop()
        if token == _END or token in _SYMBOLS:
            raise SyntaxError(f"a term is missing before {token or 'its end'}")
        if re.match(r"\.?\d", token):
            raise SyntaxError(f"{token} scales a term; write I({token} * x)")
        return {frozenset([number]): None for number in self._variable_numbers(token)}


def _variables_in(terms: Terms) -> frozenset[int]:
    return frozenset().union(*terms)


def _cross(left: Terms, right: Terms) -> Terms:
    """Multiply each term of `left` by each term of `right`."""
    pair_count = len(left) * len(right)
    variable_count = len(_variables_in(left | right))
    highest_order = max(map(len, left)) + max(map(len, right))
    term_bound = min(pair_count, _count_subsets(variable_count, highest_order))
    _require_within_limits(term_bound, pair_count)
    return {first | second: None for first in left for second in right}


def _raise_to_power(base: Terms, power: int) -> Terms:
    """Form all products of up to `power` of the terms in `base`."""
    variable_count = len(_variables_in(base))
    highest_order = power * max(map(len, base), default=0)
    term_bound = min(
        _count_subsets(len(base), power), _count_subsets(variable_count, highest_order)
    )
    pair_bound = min(term_bound, _count_subsets(len(base), power - 1)) * len(base)
    _require_within_limits(term_bound, pair_bound)
    terms = dict(base)
    newest = base
    for _ in range(min(power, variable_count) - 1):
        products = (first | second for first in newest for second in base)
        newest = {term: None for term in products if term not in terms}
        terms |= newest
    return terms


def _count_subsets(set_size: int, max_members: int) -> int:
    """Count the subsets that have from 1 to `max_members` members.

    Subsets of more than 40 members are left out, since the count is by then far past the limits.
    """
    return sum(comb(set_size, size) for size in range(1, min(max_members, set_size, 40) + 1))


def _require_within_limits(term_count: int, pair_count: int) -> None:
    if term_count > MAX_TERMS:
        size = f"up to {term_count:,} terms"
    elif pair_count > _MAX_PAIRS:
        size = f"{pair_count:,} products of terms"
    else:
        return
    raise TooLargeError(
        f"the formula expands to {size}, but the limit is {MAX_TERMS:,} terms from "
        f"{_MAX_PAIRS:,} products; use a lower power, or fewer columns"
    )
