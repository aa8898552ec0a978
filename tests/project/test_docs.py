"""The manual's Python runs, and what the manual links to, names and quotes is so.

Its R and shell blocks are run by .ci/run.
"""

import ast
import dataclasses
import inspect
import os
import re
import shutil
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest
from doc_blocks import PAGES, ROOT, blocks, code, prose, spans
from doc_figures import QUOTED
from live import needs_r  # noqa: F401
from public_api import MODULES

import glmalo
from glmalo._input.formula.transforms import LISTED
from glmalo._input.options import OPTIONS
from glmalo._model.problem import ROW_ARGUMENTS

PURE_PYTHON = [page for page in PAGES if code(page, "python") and not code(page, "cython")]
every_page = pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md"], ids=lambda page: page.name
)
# The changelog also names what is gone.
current_pages = pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name
)

# What the manual's short names stand for.
OWNERS = {
    "fit": glmalo.GlmnetFit,
    "cv": glmalo.CvFit,
    "alo": glmalo.AloFit,
    **{module.__name__.rpartition(".")[2]: module for module in MODULES},
}
# Names that belong to other packages, or to an example.
FOREIGN = {
    *("coxph", "lm", "parallel", "rotterdam", "saveRDS", "set_engine", "tune_grid"),  # R
    *("check_estimator", "check_sample_weight_equivalence_on_sparse_data"),  # scikit-learn
    *("params", "set_fit_request", "step__groups"),
    *("get_dummies", "set_index", "__index_level_0__"),  # pandas
    "knots",  # formulaic
    *("glmalo.json", "logcosh", "nameFALSE", "nameTRUE"),
}
# What a function that takes **options hands on.
PASSED_ON = {*OPTIONS, *ROW_ARGUMENTS, "data"}


@pytest.mark.parametrize("page", PURE_PYTHON, ids=lambda page: page.name)
def test_python_blocks_run_and_give_what_is_quoted(page, tmp_path, monkeypatch, request, capsys):
    if page.name == "r-compat.md":
        request.getfixturevalue("needs_r")
    shutil.copytree(ROOT / "docs/data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(compile(code(page, "python"), str(page), "exec"), names)
    assert "x" in names or "fit" in names
    for picture in tmp_path.glob("*.png"):
        assert f"(images/{picture.name})" in page.read_text("utf-8")
    if page.name in QUOTED:
        text = " ".join(prose(page).split())
        for sentence in QUOTED[page.name](names, capsys.readouterr().out):
            assert sentence in text


def anchors(page):
    """As MkDocs and GitHub make them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_and_anchors_resolve(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub("`[^`\n]*`", "", prose(page))):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@cache
def project_files():
    """Without what is built or hidden, but for the scripts of CI."""
    files = []
    for folder, inner, names in os.walk(ROOT):
        inner[:] = [name for name in inner if not re.match(r"build$|__|\.(?!ci$)", name)]
        files += [Path(folder, name) for name in names]
    return files


def is_in_the_project(path):
    """A path may lack its first folders, and a module its suffix."""
    ending = re.compile(rf"/{re.escape(path)}(\.\w+$|/|$)")
    return any(ending.search(file.as_posix()) for file in project_files())


@current_pages
def test_named_files_and_make_targets_exist(page):
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text("utf-8"), re.MULTILINE)
    commands = [*spans(page), *code(page, "sh").splitlines()]
    targets += [f"bench-{script.stem}" for script in (ROOT / "benchmarks").glob("*.py")]
    for command in commands:
        assert set(re.findall(r"\bmake ([\w-]+)", command)) <= set(targets), command
    is_path = re.compile(r"(?!build/)[\w.-]+(/[\w.-]+)+|[\w-]+\.(py|pyx|pxi|pxd|R|md)").fullmatch
    paths = {span.removeprefix("python ").split()[0] for span in spans(page) if span.strip()}
    assert {path for path in paths if is_path(path) and not is_in_the_project(path)} == set()


@cache
def public_keywords():
    """What each public function, class or method takes, by its last name."""
    keywords = defaultdict(set)
    for module in MODULES:
        for name in module.__all__:
            value = getattr(module, name)
            methods = (
                inspect.getmembers(value, inspect.isfunction) if inspect.isclass(value) else []
            )
            for label, function in [(name, value), *methods]:
                if not (inspect.isfunction(function) or dataclasses.is_dataclass(function)):
                    continue
                for parameter in inspect.signature(function).parameters.values():
                    passes_on = parameter.kind is parameter.VAR_KEYWORD
                    keywords[label] |= PASSED_ON if passes_on else {parameter.name}
    return dict(keywords)


def python_in(page):
    """The spans that are Python, parsed. `name=value` counts as a call of any function, `_`."""
    for span in spans(page):
        if " = " in span:  # R is written with spaces there.
            continue
        source = re.sub(r"=(?=[,)]|$)", "=...", span.replace("…", "..."))
        try:
            yield ast.parse(
                f"_({source})" if re.match(r"[a-z_]\w*=", span) else source, mode="eval"
            )
        except SyntaxError:
            continue


@current_pages
def test_named_arguments_exist(page):
    keywords = public_keywords() | {"_": set().union(*public_keywords().values())}
    nodes = [node for tree in python_in(page) for node in ast.walk(tree)]
    unknown = set()
    for call in nodes:
        if isinstance(call, ast.Call):
            name = ast.unparse(call.func).rpartition(".")[2]
            given = {keyword.arg for keyword in call.keywords}
            unknown |= given - keywords.get(name, given)
    assert unknown - FOREIGN == set()


@cache
def words_in_the_source():
    suffixes = {".py", ".pyx", ".pxd", ".pxi", ".R", ""}
    files = [file for file in project_files() if "tests" not in file.relative_to(ROOT).parts]
    texts = [file.read_text("utf-8") for file in files if file.suffix in suffixes]
    return set(re.findall(r"\w+", " ".join([*texts, *map(Path.as_posix, project_files())])))


def exported_to_r():
    return re.findall(r"[\w.]+", (ROOT / "r_compat/rpkg/NAMESPACE").read_text("utf-8"))


def is_defined(name):
    """A name with its owner must be that owner's. Any other must at least be in the source."""
    owner, *members = name.split(".")
    if not members:
        return name in words_in_the_source()
    if owner not in OWNERS or name in exported_to_r():
        return True  # It is R's, or another package's.
    value = OWNERS[owner]
    for member in members:
        if member in getattr(value, "__dataclass_fields__", ()):
            return True
        if not hasattr(value, member):
            return False
        value = getattr(value, member)
    return True


@current_pages
def test_named_functions_and_attributes_exist(page):
    nodes = [getattr(tree.body, "func", tree.body) for tree in python_in(page)]
    names = {ast.unparse(node) for node in nodes if isinstance(node, ast.Name | ast.Attribute)}
    assert {name for name in names - FOREIGN if not is_defined(name)} == set()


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
