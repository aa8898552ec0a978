"""The code blocks of the manual. As a script, it prints those of one language on one page."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """Each block's language and code."""
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def code(page, language):
    return "\n".join(text for kind, text in blocks(page) if kind == language)


if __name__ == "__main__":
    print(code(Path(sys.argv[1]), sys.argv[2]))
