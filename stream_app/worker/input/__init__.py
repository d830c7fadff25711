"""What a worker reads from Kafka."""
