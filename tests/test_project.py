"""The docs are true, and the package keeps its shape."""

import ast
import re
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

from skcomplex.models._choice import OTHERS, SMOOTH

ROOT = Path(__file__).parents[1]
CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)
PAGES = {
    path.name: blocks
    for path in [
        ROOT / "README.md",
        *sorted(ROOT.glob("docs/*.md")),
        *sorted(ROOT.glob("docs/models/*.md")),
    ]
    if (blocks := CODE.findall(path.read_text("utf-8")))
}
README_OUTPUT = re.findall(
    r"```text\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL
)


@pytest.mark.parametrize("page", sorted({"README.md", *PAGES}))
def test_the_code_in_the_docs_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(PAGES[page]), page, "exec"), {"__name__": "__main__"})
    if page == "README.md":
        assert capsys.readouterr().out.split() == " ".join(README_OUTPUT).split()


def test_the_demo_is_the_code_of_the_readme():
    demo = (ROOT / "examples/plot_quick_start.py").read_text("utf-8")

    def statements(code):
        body = ast.parse(code).body
        return [ast.dump(s) for s in body if not isinstance(s, ast.ImportFrom)]

    # The demo begins with a docstring, and ends by saying where the picture is.
    assert statements(demo)[1:-1] == statements("\n".join(PAGES["README.md"]))


def test_the_reference_lists_the_public_names():
    modules = [
        "",
        ".datasets",
        ".decomposition",
        ".feature_extraction",
        ".impute",
        ".io",
        ".metrics",
        ".model_selection",
        ".models",
        ".plotting",
        ".solver",
    ]
    public = {
        f"skcomplex{module}.{name}"
        for module in modules
        for name in import_module(f"skcomplex{module}").__all__
    }
    page = (ROOT / "docs/reference.md").read_text("utf-8")
    assert set(re.findall(r"skcomplex\.[\w.]+", page)) == public


@pytest.fixture(scope="module")
def imports():
    """For each module of the package, those of the package that it imports from."""
    imports = {}
    for path in ROOT.glob("skcomplex/**/*.py"):
        *package, name = path.relative_to(ROOT).with_suffix("").parts
        imports[".".join([*package, name]).removesuffix(".__init__")] = {
            resolve_name("." * node.level + node.module, ".".join(package))
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.ImportFrom) and node.level and node.module
        }
    del imports["skcomplex"]
    return imports


def test_imports_run_one_way(imports):
    page = (ROOT / "docs/development.md").read_text("utf-8").split("## Layout")[1]
    layers = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", page, re.M)))

    def height(module):
        part = module.split(".")[1]
        return -1 if part.startswith("_") else layers.index(part)

    TopologicalSorter(imports).prepare()  # raises on a cycle
    for module, used in imports.items():
        assert all(height(other) <= height(module) for other in used), module


@pytest.mark.parametrize("package", ["signals", "solver", "costs", "models"])
def test_other_packages_use_only_the_public_face(imports, package):
    face = f"skcomplex.{package}"
    used = set().union(*(used for m, used in imports.items() if not m.startswith(face)))
    assert {module for module in used if module.startswith(face)} == {face}


def test_nothing_outside_the_models_asks_which_model_it_has():
    telling = {*SMOOTH, *OTHERS, *import_module("skcomplex.models").__all__} - {
        "Model",
        "FittedModel",
    }
    for path in set(ROOT.glob("skcomplex/**/*.py")) - set(ROOT.glob("*/models/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Compare | ast.Call | ast.MatchValue):
                words = set(re.findall(r"\w+", ast.unparse(node)))
                asks = not isinstance(node, ast.Call) or "isinstance" in words
                assert not (asks and words & telling), f"{path}:{node.lineno}"
