from tests.stream_app.kafka.broker import broker, closed_port, kafka, prefix

__all__ = ["broker", "closed_port", "kafka", "prefix"]
