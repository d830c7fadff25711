"""The logical types of Kafka Connect and Debezium, which only the schema tells apart from plain numbers and text."""

import base64
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

from stream_app.errors import BadMessage
from stream_app.wire.mapping import Path

NANOSECONDS_IN = {
    "io.debezium.time.Date": 86_400 * 10**9,
    "io.debezium.time.Timestamp": 10**6,
    "io.debezium.time.MicroTimestamp": 1000,
    "io.debezium.time.NanoTimestamp": 1,
    "org.apache.kafka.connect.data.Date": 86_400 * 10**9,
    "org.apache.kafka.connect.data.Timestamp": 10**6,
}
DECIMAL = "org.apache.kafka.connect.data.Decimal"
VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def instant(nanoseconds: int) -> datetime:
    return _EPOCH + timedelta(microseconds=nanoseconds // 1000)


def unscaled(data: bytes, scale: int) -> Decimal:
    if len(data) > 64 or abs(scale) > 400:
        raise ValueError("it is too long")
    return Decimal(f"{int.from_bytes(data, signed=True)}e{-scale}")


def logical_field(schema: Any, path: Path) -> dict[str, Any] | None:
    """Return the schema of the field at `path`, if it has a logical type that changes what its value means."""
    for step in path:
        fields = schema.get("fields") if isinstance(schema, dict) else None
        listed = fields if isinstance(fields, list) else []
        schema = next((field for field in listed if isinstance(field, dict) and field.get("field") == step), None)
    name = schema.get("name") if isinstance(schema, dict) else None
    return schema if isinstance(name, str) and name in (*NANOSECONDS_IN, DECIMAL, VARIABLE_DECIMAL) else None


def logical_value(value: Any, field: dict[str, Any]) -> Any:
    """Return the time or the number that a JSON value of this field stands for."""
    name = field["name"]
    try:
        if name in NANOSECONDS_IN and type(value) is int:
            return instant(value * NANOSECONDS_IN[name])
        if name == DECIMAL and isinstance(value, str):
            return unscaled(base64.b64decode(value, validate=True), int(field["parameters"]["scale"]))
        if name == VARIABLE_DECIMAL and isinstance(value, dict):
            return unscaled(base64.b64decode(value["value"], validate=True), int(value["scale"]))
    except (ValueError, OverflowError, KeyError, TypeError) as error:
        kind = "bad_time" if name in NANOSECONDS_IN else "bad_field"
        raise BadMessage(kind, f"`{field['field']}` is not a valid {name}: {error}") from None
    return value
