"""The Kafka worker behind `lcdstream serve`. docs/reference/guarantees.md gives its commit order."""
