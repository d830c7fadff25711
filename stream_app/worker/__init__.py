"""The Kafka worker behind `lcdstream serve`. docs/guarantees.md gives its commit order."""
