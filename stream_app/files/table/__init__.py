"""Edge events from delimited text."""
