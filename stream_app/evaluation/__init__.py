"""Scores results against known communities."""
