"""The docs name only what exists, and leave out nothing that a user can choose."""

import re

import click
import pytest

from harness.datasets import ROOT
from lcdcore.detectors import ALGORITHMS, detector
from lcdcore.measures import MEASURES
from lcdcore.trackers import TRACKERS
from stream_app.cli import lcdstream
from stream_app.errors import REJECT_KINDS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def commands(group):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        yield from commands(command) if isinstance(command, click.Group) else [command]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_each_page():
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in PAGES[0].read_text()] == []


def test_each_option_of_each_command_is_documented_and_has_its_variable():
    text = "".join(page.read_text() for page in PAGES)
    options = [one for command in commands(lcdstream) for one in command.params if isinstance(one, click.Option)]
    assert (
        sorted({one.opts[0] for one in options if not any(flag in text for flag in one.opts + one.secondary_opts)})
        == []
    )
    assert all(one.envvar == "LCDSTREAM" + one.opts[0][1:].replace("-", "_").upper() for one in options)


def test_each_detector_option_measure_tracker_and_reject_is_documented():
    options = [option.name for name in ALGORITHMS for option in detector(name).options]
    wanted = {
        "detectors": [*ALGORITHMS, *options],
        "measures": MEASURES,
        "tracking": TRACKERS,
        "messages": REJECT_KINDS,
    }
    for page, names in wanted.items():
        text = (ROOT / "docs" / "reference" / f"{page}.md").read_text()
        assert [name for name in names if f"`{name}" not in text] == []
