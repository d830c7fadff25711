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
    """Kafka refused a batch as too large. `size` is that of the largest record that may have been in it."""

    def __init__(self, topic: str, size: int) -> None:
        super().__init__(f"Kafka refused a record of {size:,} bytes, or its batch, as too large for {topic}")
        self.topic, self.size = topic, size
