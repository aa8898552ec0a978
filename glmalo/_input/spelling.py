"""Hints and checks for mistakes in text: misspelt names and labels, and a wrong file separator.

Labels are *lookalikes* if they differ only by case, spaces, a final full stop or Unicode form.
"""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence

from .._support import warn

_DIFFERENCES = "case, spaces, a full stop or Unicode form"
_SEPARATORS = {";": "semicolons", "\t": "tabs"}
_MOST_SHOWN = 5  # the number of examples in a message


def closest_match_hint(name: str, known: Iterable[str]) -> str:
    """Return a hint for a message that suggests a known name, if one is close to `name`."""
    close = difflib.get_close_matches(name, known, n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def warn_of_lookalikes(labels: Iterable[object], owner: str) -> None:
    """Warn if some of the distinct `labels` are lookalikes. `owner` names their argument."""
    spellings: dict[str, list[str]] = {}
    for label in labels:
        if isinstance(label, str):
            spellings.setdefault(_normalise(label), []).append(label)
    examples = [_quote(group) for group in spellings.values() if len(group) > 1]
    if not examples:
        return
    listed = "; ".join(examples[:_MOST_SHOWN])
    if len(examples) > _MOST_SHOWN:
        listed += f"; and {len(examples) - _MOST_SHOWN} more"
    warn(
        f"{owner} has values that differ only by {_DIFFERENCES}: {listed}. They are fitted apart; "
        "spell them alike if they mean the same"
    )


def lookalike_hint(unknown: Iterable[object], known: Iterable[object]) -> str:
    """Return a hint for a message that names any `unknown` lookalikes of the `known` labels."""
    known_spelling = {_normalise(label): label for label in known if isinstance(label, str)}
    pairs = []
    for label in unknown:
        if isinstance(label, str):
            lookalike = known_spelling.get(_normalise(label))
            if lookalike is not None:
                pairs.append(_quote([label, lookalike]))
    return f" ({'; '.join(pairs[:_MOST_SHOWN])} differ only by {_DIFFERENCES})" if pairs else ""


def refuse_lookalikes(new: Iterable[str], known: Iterable[str], owner: str) -> None:
    """Refuse a new level that is a lookalike of a known one. Its rows would get no level at all."""
    if hint := lookalike_hint(new, known):
        raise ValueError(f"{owner} has a new level that is spelt like a known one{hint}")


def separator_hint(texts: Sequence[object] | None) -> str:
    """Return a hint for a message if a table seems to have been read with the wrong separator.

    `texts` holds the table's column names, or its first row. Without a hint, the result is "".
    """
    if texts is None or len(texts) != 1:
        return ""
    text = str(texts[0])
    for separator, name in _SEPARATORS.items():
        if separator in text:
            return (
                f"; its one column has {name} in {text[:40]!r}, so the file's separator "
                f"may be wrong: read it with sep={separator!r}"
            )
    return ""


def _normalise(label: str) -> str:
    """Reduce a label to the form that it shares with its lookalikes."""
    if not label.isascii():
        label = unicodedata.normalize("NFKC", label)
        # The category Cf holds invisible characters, such as the zero-width space.
        label = "".join(letter for letter in label if unicodedata.category(letter) != "Cf")
    return "".join(label.casefold().split()).removesuffix(".")


def _quote(labels: list[str]) -> str:
    """List labels for a message, with escapes if some of them would otherwise look the same."""
    look_same = len({unicodedata.normalize("NFKC", label) for label in labels}) < len(labels)
    quote = ascii if look_same else repr
    return " and ".join(quote(str(label)) for label in labels)
