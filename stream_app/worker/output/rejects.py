"""Refused records, on their way to the rejects topic. Every worker writes each one, under the same key."""

import base64
import time

from aiokafka import AIOKafkaProducer

from stream_app.errors import BadMessage
from stream_app.kafka.connection import stop
from stream_app.reporting.logs import log
from stream_app.wire.messages import Reject, encode
from stream_app.worker.options import WorkerOptions
from stream_app.worker.output.sending import Record, send_all, start_sender

_CLIP_BYTES = 1024
_LOG_SECONDS = 60.0


def reject(topic: str, partition: int, offset: int, value: bytes | None, error: BadMessage) -> Reject:
    start = (value or b"")[:_CLIP_BYTES]
    return Reject(
        topic=topic,
        partition=partition,
        offset=offset,
        kind=error.kind,
        reason=error.reason[:_CLIP_BYTES].encode(errors="replace").decode(),
        value=start.decode(errors="replace"),
        value_base64=base64.b64encode(start).decode(),
        size=len(value or b""),
    )


class Rejects:
    def __init__(self, options: WorkerOptions) -> None:
        self._options = options
        self.waiting: list[Reject] = []
        self._producer: AIOKafkaProducer | None = None
        self._quiet_until = 0.0

    async def send(self) -> None:
        """After a failure the records are still waiting."""
        if not (rejects := self.waiting[:]):
            return
        topic = self._options.kafka.rejects
        records = [Record(topic, f"{one.topic}:{one.partition}:{one.offset}".encode(), encode(one)) for one in rejects]
        self._producer = self._producer or await start_sender(self._options)
        await send_all(self._producer, self._options, records)
        del self.waiting[: len(rejects)]
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _LOG_SECONDS
            log.warning(
                "refused %s: %s; it and any others are in %s", records[0].key.decode(), rejects[0].reason, topic
            )

    async def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            await stop(producer)
