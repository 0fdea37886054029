"""The docs are true, and the package keeps its shape."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)
PAGES = {
    path.name: blocks
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (blocks := CODE.findall(path.read_text("utf-8")))
}


@pytest.mark.parametrize("page", sorted({"README.md", *PAGES}))
def test_the_code_in_the_docs_runs(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(PAGES[page]), "utf-8")
    run = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", script],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr


def test_the_reference_lists_the_public_names():
    modules = [
        "",
        ".datasets",
        ".io",
        ".metrics",
        ".model_selection",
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


def test_imports_run_one_way():
    page = (ROOT / "docs/development.md").read_text("utf-8").split("## Layout")[1]
    layers = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", page, re.M)))
    imports = {}
    for path in ROOT.glob("skcomplex/**/*.py"):
        *package, name = path.relative_to(ROOT).with_suffix("").parts
        imports[".".join([*package, name]).removesuffix(".__init__")] = {
            resolve_name("." * node.level + node.module, ".".join(package))
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.ImportFrom) and node.level and node.module
        }

    def height(module):
        part = module.split(".")[1]
        return -1 if part.startswith("_") else layers.index(part)

    del imports["skcomplex"]
    TopologicalSorter(imports).prepare()  # raises on a cycle
    for module, used in imports.items():
        assert all(height(own) <= height(module) for own in used), module
