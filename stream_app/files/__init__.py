"""Readers for files as people have them: tables and JSON Lines of events, watches, and known communities."""
