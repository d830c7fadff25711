"""`lcdstream partition`"""

import json
from typing import Any

import click

from stream_app.cli.file_options import file_options, repeat_option
from stream_app.cli.options import option
from stream_app.files.options import FileOptions


@click.command()
@click.argument("file")
@option("--overlap", is_flag=True, help="Let a node be in several communities.")
@option(
    "--overlap-limit",
    type=click.IntRange(1, 10**9),
    help="The most communities that a node may be in. It implies --overlap.  [default with --overlap: 3]",
)
@option("--outliers", is_flag=True, help="Make nodes of degree one outliers, not members beside their neighbour.")
@option("--strength", type=click.IntRange(4, 5), default=5, help="SIWO's equation for the strength of an edge.")
@option(
    "--mean",
    type=click.Choice(["geometric", "arithmetic", "harmonic", "min"]),
    default="geometric",
    help="How the three weights of a triangle are made one.",
)
@option("--max-size", type=click.IntRange(min=2), help="The most members a community may have.  [default: no limit]")
@repeat_option
@file_options
def command(
    file: str,
    overlap: bool,
    overlap_limit: int | None,
    outliers: bool,
    strength: int,
    mean: str,
    max_size: int | None,
    repeat: Any,
    reading: FileOptions,
) -> None:
    """Print all communities of a graph, as JSON.

    FILE is an edge list or a file of events; - is standard input. The method is SIWO+. The largest community comes
    first, and a node that is in none is an outlier.
    """
    import lcdcore
    from stream_app.files.graphs import load_graph

    found = lcdcore.partition(
        load_graph(file, reading, repeat),
        overlap=overlap or overlap_limit is not None,
        overlap_limit=overlap_limit,
        outliers=outliers,
        strength=strength,
        mean=mean,
        max_size=max_size,
    )
    communities = [sorted(community) for community in found.communities]
    click.echo(
        json.dumps({"communities": communities, "outliers": sorted(found.outliers), "truncated": found.truncated})
    )
