"""Labels that were probably meant as one, and text that was probably meant as several columns."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from .._support import warn

_DIFFERENCES = "case, spaces, a full stop or Unicode form"
_SEPARATORS = {";": "semicolons", "\t": "tabs"}
_MOST_SHOWN = 5


def warn_of_lookalikes(labels: Iterable[Any], owner: str) -> None:
    """`labels` are distinct."""
    spellings: dict[str, list[str]] = {}
    for label in labels:
        if isinstance(label, str):
            spellings.setdefault(_essence(label), []).append(label)
    if groups := [_shown(group) for group in spellings.values() if len(group) > 1]:
        more = f"; and {len(groups) - _MOST_SHOWN} more" * (len(groups) > _MOST_SHOWN)
        warn(
            f"{owner} has values that differ only by {_DIFFERENCES}: "
            f"{'; '.join(groups[:_MOST_SHOWN])}{more}. They are fitted apart; "
            "spell them alike if they mean the same"
        )


def lookalike_hint(unknown: Iterable[Any], known: Iterable[Any]) -> str:
    """The end of a message about `unknown` labels, if some are misspellings of `known` ones."""
    by_essence = {_essence(label): label for label in known if isinstance(label, str)}
    pairs = [
        _shown([label, by_essence[essence]])
        for label in unknown
        if isinstance(label, str) and (essence := _essence(label)) in by_essence
    ]
    return f" ({'; '.join(pairs[:_MOST_SHOWN])} differ only by {_DIFFERENCES})" if pairs else ""


def refuse_lookalikes(new: Iterable[str], known: Iterable[str], owner: str) -> None:
    """A misspelt level would be predicted as no level at all."""
    if hint := lookalike_hint(new, known):
        raise ValueError(f"{owner} has a new level that is spelt like a known one{hint}")


def separator_hint(texts: Sequence[Any] | None) -> str:
    """The end of a message about a table whose names, or first row, are `texts`."""
    for separator, name in _SEPARATORS.items():
        if texts is not None and len(texts) == 1 and separator in str(texts[0]):
            return (
                f"; its one column has {name} in {str(texts[0])[:40]!r}, so the file's separator "
                f"may be wrong: read it with sep={separator!r}"
            )
    return ""


def _essence(label: str) -> str:
    if not label.isascii():  # characters of the category Cf have no width
        label = unicodedata.normalize("NFKC", label)
        label = "".join(letter for letter in label if unicodedata.category(letter) != "Cf")
    return "".join(label.casefold().split()).removesuffix(".")


def _shown(labels: list[str]) -> str:
    """With escapes, if some would look the same without."""
    look_same = len({unicodedata.normalize("NFKC", label) for label in labels}) < len(labels)
    return " and ".join(ascii(str(label)) if look_same else repr(str(label)) for label in labels)
