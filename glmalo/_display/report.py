"""Reports: the paragraphs and tables that a result shows of itself, as text or as HTML."""

import unicodedata
from collections.abc import Collection, Mapping
from html import escape
from typing import NamedTuple

# These are Unicode's categories of controls, formatting marks, surrogates and line separators.
_INVISIBLE_CATEGORIES = ("Cc", "Cf", "Cs", "Zl", "Zp")

Columns = dict[str, Collection[object]]  # the cells of a table, by the title of each column


def printable(value: object) -> str:
    """Convert a value to text, and escape any control characters, which a terminal would obey."""
    text = str(value)
    return text if text.isprintable() else "".join(map(_escape_if_invisible, text))


def _escape_if_invisible(letter: str) -> str:
    return repr(letter)[1:-1] if unicodedata.category(letter) in _INVISIBLE_CATEGORIES else letter


class Table(NamedTuple):
    """A table with a label for each row and a title for each column."""

    labels: Collection[object]
    columns: Mapping[str, Collection[object]]

    def _text_rows(self) -> list[tuple[str, ...]]:
        """Give the row of titles and then the other rows, each beginning with its label."""
        labels = map(printable, ["", *self.labels])
        columns = [map(printable, [title, *cells]) for title, cells in self.columns.items()]
        return list(zip(labels, *columns, strict=True))

    def __str__(self) -> str:
        rows = self._text_rows()
        label_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = []
        for label, *cells in rows:
            padded = map(str.rjust, cells, widths)
            lines.append(" ".join([label.ljust(label_width), *padded]))
        return "\n".join(lines)

    def html(self) -> str:
        titles, *rows = ([escape(cell.strip()) for cell in row] for row in self._text_rows())
        head = "".join(f"<th>{title}</th>" for title in titles)
        body = "".join(
            f"<tr><th>{label}</th><td>{'</td><td>'.join(cells)}</td></tr>" for label, *cells in rows
        )
        return (
            '<div style="max-height: 22em; overflow: auto">'
            f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
        )


Report = list[str | Table]


class Reported:
    """A base class for objects that print their report as text, or as HTML in a notebook."""

    def _report(self) -> Report:
        raise NotImplementedError

    def _details(self) -> Report:
        """Give any further parts of the report, which only a notebook has room to show."""
        return []

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self._report()))

    def _repr_html_(self) -> str:
        body = "".join(map(_part_as_html, self._report() + self._details()))
        # These classes keep MathJax from interpreting dollar signs in names.
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _part_as_html(part: str | Table) -> str:
    if isinstance(part, Table):
        return part.html()
    return f"<p>{escape(part)}</p>".replace("\n", "<br>")
