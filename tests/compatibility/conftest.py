from tests.stream_app.kafka.broker import broker

__all__ = ["broker"]
