"""The durable graph, in RocksDB. docs/reference/storage.md describes the format."""
