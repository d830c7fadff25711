"""Everything that speaks to Kafka. Only `settings` is light enough to import while the command line is parsed."""
