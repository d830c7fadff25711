"""The lcdstream service: messages, files, windows, the store, Kafka, HTTP and the command line."""
