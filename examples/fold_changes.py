"""A downstream consumer that keeps each watch's members by folding the change events.

    python examples/fold_changes.py HOST:PORT [TOPIC]

It prints the communities once the topic has been quiet for three seconds. It needs only aiokafka.
"""

import asyncio
import json
import sys
from collections import defaultdict

from aiokafka import AIOKafkaConsumer


async def fold(bootstrap: str, topic: str = "lcd.changes") -> None:
    communities: defaultdict[tuple[str, int], set[str]] = defaultdict(set)
    # Without read_committed, a consumer also sees the events of transactions that were aborted.
    settings = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(topic, bootstrap_servers=bootstrap, **settings) as consumer:
        while batches := await consumer.getmany(timeout_ms=3000):
            for event in (json.loads(record.value) for records in batches.values() for record in records):
                members = communities[event["watch"], event["community"]]
                members.update(event["joined"])
                members.difference_update(event["left"])
    for (watch, number), members in sorted(communities.items()):
        if members:
            print(json.dumps({"watch": watch, "community": number, "members": sorted(members)}))


if __name__ == "__main__":
    asyncio.run(fold(*sys.argv[1:]))
