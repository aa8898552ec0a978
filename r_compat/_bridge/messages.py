"""Errors and warnings, reworded with R's names and R's indices."""

import re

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
_QUOTED_OR_WORD = re.compile(r"""'[^']*'|"[^"]*"|\b(glmalo\.)?[A-Za-z]\w*""")
_POSITION = re.compile(r"\b(row|column|index|variable) (\d+)\b")


def in_r_terms(message: str) -> str:
    """Quoted text is the user's own, and stays."""

    def rename(match: re.Match[str]) -> str:
        word = match[0]
        return word if word[0] in "'\"" else _NAMES.get(word, word.replace("_", "."))

    message = _QUOTED_OR_WORD.sub(rename, message)
    return _POSITION.sub(lambda match: f"{match[1]} {int(match[2]) + 1}", message)
