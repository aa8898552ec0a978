"""What a result shows of itself: paragraphs and tables, as text or as HTML."""

import unicodedata
from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

_INVISIBLE = ("Cc", "Cf", "Cs", "Zl", "Zp")  # Unicode's categories


def printable(value: Any) -> str:
    """With escapes for the control characters that a name might hold, which a terminal obeys."""
    text = str(value)
    return text if text.isprintable() else "".join(map(_visible, text))


def _visible(letter: str) -> str:
    return repr(letter)[1:-1] if unicodedata.category(letter) in _INVISIBLE else letter


class Table(NamedTuple):
    labels: Sequence[Any]
    columns: dict[str, Any]

    def rows(self) -> list[tuple[str, ...]]:
        """The titles first."""
        cells = [map(printable, [title, *column]) for title, column in self.columns.items()]
        return list(zip(map(printable, ["", *self.labels]), *cells, strict=True))

    def __str__(self) -> str:
        rows = self.rows()
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join(
            " ".join([label.ljust(first), *map(str.rjust, cells, widths)]) for label, *cells in rows
        )

    def html(self) -> str:
        titles, *rows = ([escape(cell.strip()) for cell in row] for row in self.rows())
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
    """It prints its report as text, and as HTML in a notebook."""

    def _report(self) -> Report:
        raise NotImplementedError

    def _details(self) -> Report:
        """What a notebook has room to show besides."""
        return []

    def __repr__(self) -> str:
        return as_text(self._report())

    def _repr_html_(self) -> str:
        return as_html(self._report() + self._details())


def as_text(report: Report) -> str:
    return "\n\n".join(map(str, report))


def as_html(report: Report) -> str:
    parts = (
        part.html() if isinstance(part, Table) else f"<p>{escape(part)}</p>".replace("\n", "<br>")
        for part in report
    )
    # These classes keep MathJax from reading dollar signs in names.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
