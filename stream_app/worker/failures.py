"""Tells Kafka's passing troubles from those that need a person."""

from aiokafka import errors

from stream_app.errors import BrokerError
from stream_app.kafka.access import Unreachable

_LASTING = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTransactionTimeout,
    errors.InconsistentGroupProtocolError,
    errors.InvalidGroupIdError,
    errors.IncompatibleBrokerVersion,
    errors.UnsupportedCodecError,
)


def may_pass(error: BaseException) -> bool:
    """aiokafka wraps even a lost connection in errors that it calls final, so only known causes count as lasting."""
    if isinstance(error, Unreachable):
        return True
    cause = error.__cause__ if isinstance(error, BrokerError) else error
    return isinstance(cause, errors.KafkaError) and not isinstance(cause, _LASTING)


class RecordTooLarge(BrokerError):
    def __init__(self, topic: str, key: bytes, size: int, limit: int | None = None) -> None:
        """`limit` is the worker's own, if that is what the record is over."""
        record = f"the record for {key.decode()!r:.80} in {topic}, of {size:,} bytes,"
        if limit is None:
            cause = f"Kafka refused {record} or its batch as too large. Raise max.message.bytes on that topic"
        else:
            cause = (
                f"{record} is too large for --max-record-size ({limit:,} bytes). "
                "Raise that, and max.message.bytes on the topic to match"
            )
        super().__init__(
            f"{cause}, or give the watch a smaller max_size, and start again. No part of its transaction was published."
        )
