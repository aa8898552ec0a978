"""The manual's Python runs. Its R and shell blocks are run by .ci/run."""

import re
import subprocess
import sys

import pytest
from doc_blocks import PAGES, ROOT, blocks, code

import glmalo


@pytest.mark.parametrize("page", [p for p in PAGES if code(p, "python")], ids=lambda p: p.name)
def test_python_blocks_run_without_a_warning(page, tmp_path):
    if page.name == "r-compat.md":
        pytest.importorskip("rpy2")
    (tmp_path / "page.py").write_text(code(page, "python"), "utf-8")
    result = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True)
    assert result.returncode == 0 and b"Warning" not in result.stderr, result.stderr.decode()


def test_no_block_is_in_a_language_that_nothing_runs():
    languages = {language for page in PAGES for language, _ in blocks(page)}
    assert languages <= {"python", "r", "sh", "text"}
    assert [page.name for page in PAGES if code(page, "sh")] == ["README.md", "r-package.md"]


def test_the_readme_lists_every_page_and_the_reference_every_name():
    linked = set(re.findall(r"docs/([\w-]+\.md)", PAGES[0].read_text("utf-8")))
    assert linked == {page.name for page in PAGES[1:]} - {"index.md"}
    listed = re.findall(
        r"^::: glmalo\.(\w+)", (ROOT / "docs/reference.md").read_text("utf-8"), re.M
    )
    assert set(glmalo.__all__) - set(listed) == {"__version__"}
