from tests.stream_app.kafka.broker import broker, closed_port, kafka, own_broker, prefix

__all__ = ["broker", "closed_port", "kafka", "own_broker", "prefix"]
