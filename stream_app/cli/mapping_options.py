"""The options that say how other people's records are read, for files and for Kafka alike."""

import click

from stream_app.cli.options import combined, option
from stream_app.wire.mapping import ENVELOPES, parse_fields


def _fields(_ctx: click.Context, _param: click.Parameter, pairs: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
    try:
        return parse_fields(pairs)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _values(_ctx: click.Context, _param: click.Parameter, values: tuple[str, ...]) -> tuple[str, ...]:
    if not all(value.strip() for value in values):
        raise click.BadParameter("it needs a value, such as unfollow")
    return values


mapping_flags = combined(
    option(
        "--field",
        "fields",
        multiple=True,
        callback=_fields,
        metavar="ROLE=PATH",
        help="Where src, dst, time, weight or op is in a record, such as src=payer.id. May repeat.",
    ),
    option(
        "--delete-on",
        multiple=True,
        callback=_values,
        metavar="VALUE",
        help="A value of the op field that means a delete. May repeat.",
    ),
    option("--envelope", type=click.Choice(ENVELOPES), help="What wraps each record."),
)
