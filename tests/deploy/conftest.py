from tests.kafka.broker import broker, closed_port, kafka, prefix

__all__ = ["broker", "closed_port", "kafka", "prefix"]
