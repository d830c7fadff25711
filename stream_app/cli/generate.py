"""`lcdstream generate`"""

import re
from pathlib import Path
from typing import Any

import click

from stream_app.cli.options import DURATION, option
from stream_app.reporting.terminal import notice

_STREAM_ONLY = ("rate", "rewire", "resize", "rest")
_DEFAULT_WINDOWS = 10


def _prefix(_ctx: click.Context, _param: click.Parameter, text: str) -> str:
    if not re.fullmatch(r"[\w:.-]{0,60}", text):
        raise click.BadParameter("use at most 60 letters, digits and the marks _ : . -")
    return text


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@option("--nodes", default=5000, help="The number of nodes.")
@option("--mean-degree", default=20.0, help="The mean number of edges at a node.")
@option("--max-degree", default=50, help="The most edges at a node.")
@option("--mu", default=0.3, help="The share of each node's edges that leave its community.")
@option("--min-community", default=20, help="The fewest members of a community.")
@option("--max-community", default=100, help="The most members of a community.")
@option("--degree-exponent", default=2.0, help="Of the power law of degrees.")
@option("--size-exponent", default=1.0, help="Of the power law of community sizes.")
@option("--seed", default=0, help="Of the random numbers. The same options give the same files.")
@option(
    "--change",
    multiple=True,
    metavar="KIND",
    help="Make a stream with switch, expand-contract, merge-split, birth-death or none. May repeat.",
)
@option("--windows", type=int, help=f"Make a stream of this many windows.  [default with --change: {_DEFAULT_WINDOWS}]")
@option("--window", type=DURATION, default="1m", help="The length of a window.")
@option("--rate", type=float, help="The share of nodes (switch) or communities changed in a window.  [default: 0.02]")
@option("--rewire", type=float, help="The share of edges rewired in a window.  [default: 0.05 for none, else 0]")
@option("--resize", type=float, help="The share by which a community expands or contracts.  [default: 0.25]")
@option("--rest", type=int, help="The windows after a change in which its nodes are in no other.  [default: 3]")
@option("--prefix", default="", callback=_prefix, help="Put this before each node's number, so that ids are strings.")
@option("--table", is_flag=True, help="Write the edges as a table with tabs, instead of JSON Lines.")
@option("--force", is_flag=True, help="Replace files generated into FOLDER before.")
def command(
    folder: Path,
    change: tuple[str, ...],
    windows: int | None,
    window: int,
    prefix: str,
    table: bool,
    force: bool,
    **given: Any,
) -> None:
    """Write a graph or a stream with known communities into FOLDER.

    The graph is an LFR benchmark. With --change or --windows it is the first window of a stream, and each later
    window alters it.
    """
    dynamic = bool(change) or windows is not None
    settings = {name: value for name, value in sorted(given.items()) if value is not None}
    if dynamic:
        settings["windows"] = _DEFAULT_WINDOWS if windows is None else windows
        settings["change"] = ",".join(change) or "none"
    elif needless := [name for name in _STREAM_ONLY if name in settings]:
        raise click.UsageError(f"--{needless[0]} shapes a stream, so it needs --change or --windows")

    from lcdcore.errors import RequestError
    from lcdcore.generators import dynamic_lfr
    from stream_app.evaluation.generated import Manifest, check_unused, write_generated

    if not force:
        check_unused(folder)
    try:
        steps = dynamic_lfr(**settings) if dynamic else dynamic_lfr(**settings, windows=1, change="none")
    except RequestError as error:
        raise RequestError(_with_flags(str(error), given)) from None
    manifest = Manifest(
        dynamic=dynamic,
        edges="edges.tsv" if table else "edges.jsonl",
        windows=settings.get("windows", 1),
        window_ms=window,
        prefix=prefix,
        settings=settings,
    )
    totals = write_generated(folder, manifest, steps)
    stream = f"events and {totals.changes:,} planted changes in {manifest.windows:,} windows"
    notice(f"wrote {totals.events:,} {stream if dynamic else 'edges'} to {folder}")


def _with_flags(message: str, given: dict[str, Any]) -> str:
    """Spell the library's names for the settings as this command's options."""
    return re.sub(r"\w+_\w+", lambda name: f"--{name[0].replace('_', '-')}" if name[0] in given else name[0], message)
