"""What a worker writes to Kafka."""
