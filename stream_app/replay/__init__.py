"""Runs a file through an engine, and goes on from a state directory."""
