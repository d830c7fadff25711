"""A live example that needs no broker and no data."""
