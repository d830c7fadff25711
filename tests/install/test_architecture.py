"""The architecture page names each folder, and each file that reaches into a library."""

import re

from harness.datasets import ROOT

PAGE = (ROOT / "docs/reference/architecture.md").read_text()
PACKAGES = [ROOT / "lcdcore", ROOT / "stream_app"]

_INNER_IMPORT = re.compile(r"^from (numba\.core|aiokafka\.(protocol|conn|consumer)|faust\.transport)\b", re.MULTILINE)
_PRIVATE_ATTRIBUTE = re.compile(r"\b(admin|client|consumer|producer|dispatcher)\._[a-z]")


def test_each_folder_is_in_the_layout():
    folders = [path.parent.name for package in PACKAGES for path in package.glob("*/__init__.py")]
    assert len(folders) > 15
    assert [name for name in folders if f"{name}/`" not in PAGE] == []


def test_each_use_of_a_librarys_private_parts_is_listed():
    sources = {path.relative_to(package): path.read_text() for package in PACKAGES for path in package.rglob("*.py")}
    users = [path for path, text in sources.items() if _INNER_IMPORT.search(text) or _PRIVATE_ATTRIBUTE.search(text)]
    assert len(users) > 5
    assert [str(path) for path in users if f"`{path}`" not in PAGE] == []
