"""Finds workers in the group that were started with other options.

Each member's client id holds a digest of each option. A difference is reported and not refused, since a change of
options has to pass through a group one worker at a time.
"""

from zlib import crc32

from aiokafka.admin import AIOKafkaAdminClient

from stream_app.kafka.connection import retried
from stream_app.worker.options import WorkerOptions

_PREFIX = "lcdstream-"


def member_client_id(options: WorkerOptions) -> str:
    return _PREFIX + ".".join(_digests(options).values())


async def differences(admin: AIOKafkaAdminClient, options: WorkerOptions) -> list[str]:
    """Describe each option of this worker's that some other member does not share."""
    (reply,) = await retried(
        options.kafka, f"describe group {options.group}", lambda: admin.describe_consumer_groups([options.group])
    )
    ours, values, found = _digests(options), options.shared_flags(), set()
    for _, client_id, host, *_ in (member for group in reply.groups for member in group[5]):
        if client_id.startswith(_PREFIX):
            theirs = dict(zip(ours, client_id.removeprefix(_PREFIX).split("."), strict=False))
            found |= {
                f"{flag} is {values[flag]} here, but not on the worker at {host.lstrip('/')}"
                for flag, digest in theirs.items()
                if digest != ours[flag]
            }
    return sorted(found)


def _digests(options: WorkerOptions) -> dict[str, str]:
    return {flag: f"{crc32(value.encode()) >> 8:06x}" for flag, value in options.shared_flags().items()}
