"""A kernel's cache is keyed on the modules that its file imports, so every import must be one that `jit` can see."""

import ast

import pytest

from harness.datasets import ROOT
from lcdcore.compiled.cache import imported_modules

PACKAGES = ("lcdcore", "stream_app")


def path_of(module):
    base = ROOT.joinpath(*module.split("."))
    return next((path for path in (base.with_suffix(".py"), base / "__init__.py") if path.exists()), None)


def unseen_imports(source):
    """The module-level imports of project code whose changes would leave this file's machine code stale."""
    seen, unseen = imported_modules(source.encode()), []
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import):
            missed = any(alias.name.split(".")[0] in PACKAGES for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (node.level or node.module.split(".")[0] in PACKAGES):
            takes_module = any(path_of(f"{node.module}.{alias.name}") for alias in node.names)
            missed = node.level or node.module not in seen or takes_module
        else:
            continue
        if missed:
            unseen.append(ast.unparse(node))
    return unseen


@pytest.mark.parametrize(
    "line",
    [
        "from .rows import compact",
        "from . import rows",
        "from ..graph.rows import compact",
        "import lcdcore.graph.rows",
        "from lcdcore.graph import rows",
    ],
)
def test_an_import_that_the_cache_would_miss_is_caught(line):
    assert unseen_imports(f"from lcdcore.graph.rows import roomy\n{line}\n") == [line]


def test_files_with_kernels_have_no_import_that_the_cache_would_miss():
    sources = {path: path.read_text() for package in PACKAGES for path in (ROOT / package).rglob("*.py")}
    compiled = {path: text for path, text in sources.items() if "from lcdcore.compiled.jit import" in text}
    assert len(compiled) > 30
    assert {str(path): found for path, text in compiled.items() if (found := unseen_imports(text))} == {}
