from pathlib import Path

import click

from stream_app.cli.options import option


@click.command("restore")
@click.argument("backup", type=click.Path(path_type=Path))
@option("--state", type=click.Path(path_type=Path), required=True, help="The state directory to fill.")
def command(backup: Path, state: Path) -> None:
    """Make a state directory from a backup.

    It never overwrites a store. A worker started on it reads on from where BACKUP ends.
    """
    from stream_app.store.maintenance import copy_store

    click.echo(f"restored to {state}: {copy_store(backup, state)}")
