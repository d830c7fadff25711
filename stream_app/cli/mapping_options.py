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


def _marks(_ctx: click.Context, _param: click.Parameter, marks: str | None) -> str | None:
    if marks is not None and (not marks or any(mark.isalnum() or mark == '"' for mark in marks)):
        raise click.BadParameter("it takes punctuation or a space, such as ';,'")
    return marks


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
        help="A value of the op field that means a delete; * is any that is set. May repeat.",
    ),
    option(
        "--split", callback=_marks, metavar="MARKS", help="dst is a list in text, parted by any of these, such as ';,'."
    ),
    option("--envelope", type=click.Choice(ENVELOPES), help="What wraps each record."),
)
