"""The code blocks of the manual. As a script, it prints those of one language on one page."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def blocks(page):
    """Each block's language and code."""
    return _BLOCK.findall(page.read_text("utf-8"))


def code(page, language):
    return "\n".join(text for kind, text in blocks(page) if kind == language)


def prose(page):
    """The page without its blocks."""
    return _BLOCK.sub("", page.read_text("utf-8"))


def spans(page):
    """The pieces of code within its sentences."""
    return [span for _, span in re.findall(r"(`+)(.+?)\1", prose(page).replace("\n", " "))]


if __name__ == "__main__":
    print(code(Path(sys.argv[1]), sys.argv[2]))
