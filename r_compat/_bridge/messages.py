"""Rewording errors and warnings with R's names and R's indices."""

import re

# The words whose R spelling is not just the Python one with dots for underscores
_NAMES = {
    "lambda_": "lambda",
    "big_glm": "bigGlm",
    "make_x": "makeX",
    "glmalo.na_replace": "na.replace",
    "True": "TRUE",
    "False": "FALSE",
    "None": "NULL",
    "NaN": "NA",
    "dict": "list",
}
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""  # An apostrophe opens no quote.
_POSITION = r"\b(?P<axis>row|column|index|variable) (?P<position>\d+)\b"
_WORD = r"\b(?P<word>(?:glmalo\.)?[A-Za-z]\w*)"
_PART = re.compile(f"{_QUOTED}|{_POSITION}|{_WORD}")


def in_r_terms(message: str) -> str:
    """Spell a message's names as R does, and count its positions from 1.

    Quoted text is the user's own, and is left as it is.
    """

    def reword(match: re.Match[str]) -> str:
        if match["axis"]:
            return f"{match['axis']} {int(match['position']) + 1}"
        if word := match["word"]:
            return _NAMES.get(word, word.replace("_", "."))
        return match[0]

    return _PART.sub(reword, message)
