from tests.kafka.broker import broker, closed_port, kafka, own_broker, prefix

__all__ = ["broker", "closed_port", "kafka", "own_broker", "prefix"]
