from pathlib import Path

import click

from stream_app.cli.options import SIZE, option


@click.command("verify")
@option("--state", type=click.Path(path_type=Path), required=True, help="A state directory or a backup.")
@option("--memory", type=SIZE, help="Past this size, such as 2G, the graph is kept in mapped files.")
def command(state: Path, memory: int | None) -> None:
    """Check a store's checksums, and its supports against a recount.

    It only reads, so the worker may go on running.
    """
    from stream_app.store.maintenance import verify

    click.echo(f"{state} is sound: {verify(state, memory)}")
