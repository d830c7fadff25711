"""The durable graph, in RocksDB. docs/storage.md describes the format."""
