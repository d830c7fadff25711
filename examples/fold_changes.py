"""A downstream consumer that keeps each watch's members: from its latest state, and then from its change events.

    python examples/fold_changes.py HOST:PORT [TOPIC]

Old change events expire, so they alone do not add up to the communities. It prints once the topics have been quiet for
three seconds. It needs only aiokafka.
"""

import asyncio
import json
import sys
from collections import defaultdict

from aiokafka import AIOKafkaConsumer


async def fold(bootstrap: str, topic: str = "lcd.changes") -> None:
    states_topic = topic.removesuffix("changes") + "communities"
    communities: defaultdict[str, dict[int, list[str]]] = defaultdict(dict)
    state_seq: defaultdict[str, int] = defaultdict(int)
    latest_event: defaultdict[str, dict[int, dict]] = defaultdict(dict)
    # Without read_committed, a consumer also sees the records of transactions that were aborted.
    settings = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(bootstrap_servers=bootstrap, **settings) as consumer:
        existing = await consumer.topics()  # Subscribing to a topic that is absent could create it.
        if topic not in existing:
            sys.exit(f"there is no topic {topic}")
        consumer.subscribe(list({topic, states_topic} & existing))
        while batches := await consumer.getmany(timeout_ms=3000):
            for record in (record for records in batches.values() for record in records if record.value):
                message = json.loads(record.value)
                watch = message["watch"]
                if record.topic == topic:
                    latest_event[watch][message["community"]] = message
                else:
                    state_seq[watch] = message["seq"]
                    communities[watch] = {one["community"]: one["members"] for one in message["communities"]}
    for watch, events in latest_event.items():
        newer = {number: event["members"] for number, event in events.items() if event["seq"] > state_seq[watch]}
        communities[watch] |= newer
    for watch in sorted(communities):
        for number, members in sorted(communities[watch].items()):
            if members:
                print(json.dumps({"watch": watch, "community": number, "members": members}))


if __name__ == "__main__":
    asyncio.run(fold(*sys.argv[1:]))
