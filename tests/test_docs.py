"""The manual's Python runs. Its R and shell blocks are run by .ci/run."""

import re
import shutil

import pytest
from doc_blocks import PAGES, ROOT, blocks, code
from live import needs_r  # noqa: F401

import glmalo
from glmalo._input.formula.transforms import LISTED

PURE_PYTHON = [page for page in PAGES if code(page, "python") and not code(page, "cython")]


@pytest.mark.parametrize("page", PURE_PYTHON, ids=lambda page: page.name)
def test_python_blocks_run_without_a_warning(page, tmp_path, monkeypatch, request):
    if page.name == "r-compat.md":
        request.getfixturevalue("needs_r")
    shutil.copytree(ROOT / "docs/data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(compile(code(page, "python"), str(page), "exec"), names)
    assert "x" in names or "fit" in names
    for picture in tmp_path.glob("*.png"):
        assert f"(images/{picture.name})" in page.read_text("utf-8")


def test_the_manual_lists_the_transforms_that_a_file_may_hold():
    listed = code(ROOT / "docs/formulas.md", "text").partition("also")[0].split()
    assert set(listed) == {name.removeprefix("np.") for name in LISTED}


def test_no_block_is_in_a_language_that_nothing_runs():
    languages = {language for page in PAGES for language, _ in blocks(page)}
    assert languages <= {"python", "r", "sh", "text", "cython"}
    assert [page.name for page in PAGES if code(page, "cython")] == ["architecture.md"]
    assert [page.name for page in PAGES if code(page, "sh")] == ["README.md", "r-package.md"]


def test_the_readme_lists_every_page_and_the_reference_every_name():
    linked = set(re.findall(r"docs/([\w-]+\.md)", PAGES[0].read_text("utf-8")))
    assert linked == {page.name for page in PAGES[1:]} - {"index.md"}
    listed = re.findall(
        r"^::: glmalo\.(\w+)", (ROOT / "docs/reference.md").read_text("utf-8"), re.M
    )
    assert set(glmalo.__all__) - set(listed) == {"__version__"}
