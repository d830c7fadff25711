from pathlib import Path

import click

from stream_app.cli.options import option


@click.command("backup")
@click.argument("destination", type=click.Path(path_type=Path))
@option("--state", type=click.Path(path_type=Path), required=True, help="The state directory to copy.")
def command(destination: Path, state: Path) -> None:
    """Copy a store's last checkpoint, while its worker runs.

    The folder DESTINATION is made if need be, and must not hold a store.
    """
    from stream_app.store.maintenance import copy_store

    click.echo(f"backed up to {destination}: {copy_store(state, destination)}")
