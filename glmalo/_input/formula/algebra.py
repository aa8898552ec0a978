"""R's algebra of terms. From loosest to tightest, its operators are + -, * /, %in%, : and ^."""

import re
from collections.abc import Callable
from math import comb

from ..._support.memory import TooLargeError

MOST_TERMS = 100_000  # from one product or power
STRING = r"""'(?:\\.|[^\\'])*'|"(?:\\.|[^\\"])*\""""
_LEXEME = re.compile(rf"{STRING}|%in%|\*\*|[\w.]+|\S")
_SYMBOLS = ("+", "-", "*", "/", "%in%", ":", "**", "(", ")", "~")
_PRODUCTS = [("*", "/"), ("%in%",), (":",)]
_MOST_PAIRS = 20 * MOST_TERMS  # that are multiplied out, though many may give the same term

Terms = dict[frozenset[int], None]  # sets of variables, in order


def split(source: str) -> list[str]:
    """Operators, the brackets that group terms, and variables with any brackets of their own."""
    tokens: list[str] = []
    start = depth = 0
    in_variable = False
    for lexeme in _LEXEME.finditer(source):
        text = lexeme[0]
        goes_on = in_variable and (depth > 0 or text in "([" or text.startswith("."))
        if not goes_on:
            start = lexeme.start()
            in_variable = text not in _SYMBOLS
            tokens.append("")
        if in_variable:
            depth += (text in "([{") - (text in ")]}")
        tokens[-1] = source[start : lexeme.end()]
    if depth:
        raise SyntaxError("a bracket is not closed")
    return tokens


class Expansion:
    """`variables` gives the numbers of those that a token stands for."""

    def __init__(self, tokens: list[str], variables: Callable[[str], list[int]]) -> None:
        self._rest = ["", *tokens[::-1]]
        self._variables = variables
        self.has_intercept = True
        terms = self._sum(adds=True)
        self._expect("")
        self.terms = sorted((tuple(sorted(term)) for term in terms), key=len)

    def _take(self, *symbols: str) -> str | None:
        return self._rest.pop() if self._rest[-1] in symbols else None

    def _expect(self, symbol: str) -> None:
        if (found := self._rest[-1]) == "|":
            raise SyntaxError("it has parts split by |, which mean nothing here")
        if self._take(symbol) is None:
            raise SyntaxError(f"{found} is out of place" if found else "a bracket is not closed")

    def _sum(self, adds: bool) -> Terms:
        """Within a part that is taken away, `adds` is false, and 0 and 1 change roles."""
        terms = self._product(0, adds)
        while sign := self._take("+", "-"):
            others = self._product(0, adds == (sign == "+"))
            if sign == "+":
                terms |= others
            else:
                terms = {term: None for term in terms if term not in others}
        return terms

    def _product(self, level: int, adds: bool) -> Terms:
        if level == len(_PRODUCTS):
            return self._power(adds)
        left = self._product(level + 1, adds)
        while symbol := self._take(*_PRODUCTS[level]):
            right = self._product(level + 1, adds)
            if not (left and right):
                raise SyntaxError(f"{symbol} needs terms on both sides")
            if symbol == "*":
                left = left | right | _crossed(left, right)
            elif symbol == "/":
                left = left | _crossed(_merged(left), right)
            else:
                left = _crossed(left, right if symbol == ":" else _merged(right))
        return left

    def _power(self, adds: bool) -> Terms:
        if sign := self._take("+", "-"):
            terms = self._power(adds == (sign == "+"))
            return terms if sign == "+" else {}
        base = self._primary(adds)
        if not self._take("**"):
            return base
        if not re.fullmatch(r"[1-9]\d*", self._rest[-1]):
            raise SyntaxError("^ needs a whole number above 0; write I(a^0.5) for arithmetic")
        return _raised(base, int(self._rest.pop()))

    def _primary(self, adds: bool) -> Terms:
        if self._take("("):
            terms = self._sum(adds)
            self._expect(")")
            return terms
        if digit := self._take("0", "1"):
            self.has_intercept = adds == (digit == "1")
            return {}
        token = self._rest[-1]
        if not token or token in _SYMBOLS:
            raise SyntaxError(f"a term is missing before {token or 'its end'}")
        if re.match(r"\.?\d", token):
            raise SyntaxError(f"{token} scales a term; write I({token} * x)")
        return {frozenset([number]): None for number in self._variables(self._rest.pop())}


def _merged(terms: Terms) -> Terms:
    return {frozenset().union(*terms): None}


def _crossed(left: Terms, right: Terms) -> Terms:
    pairs = len(left) * len(right)
    (variables,) = _merged(left | right)
    order = max(map(len, left)) + max(map(len, right))
    _require_few(min(pairs, _subsets(len(variables), order)), pairs)
    return {first | second: None for first in left for second in right}


def _raised(base: Terms, power: int) -> Terms:
    """All products of up to `power` of the terms."""
    (variables,) = _merged(base)
    order = power * max(map(len, base), default=0)
    count = min(_subsets(len(base), power), _subsets(len(variables), order))
    _require_few(count, min(count, _subsets(len(base), power - 1)) * len(base))
    terms = dict(base)
    latest = base
    for _ in range(min(power, len(variables)) - 1):
        products = (first | second for first in latest for second in base)
        latest = {term: None for term in products if term not in terms}
        terms |= latest
    return terms


def _subsets(count: int, largest: int) -> int:
    """How many have from 1 to `largest` members. Counting stops far past the limit."""
    return sum(comb(count, size) for size in range(1, min(largest, count, 40) + 1))


def _require_few(terms: int, pairs: int) -> None:
    if terms > MOST_TERMS or pairs > _MOST_PAIRS:
        count = f"up to {terms:,} terms" if terms > MOST_TERMS else f"{pairs:,} products of terms"
        raise TooLargeError(
            f"the formula expands to {count}, but the limit is {MOST_TERMS:,} terms from "
            f"{_MOST_PAIRS:,} products; use a lower power, or fewer columns"
        )
