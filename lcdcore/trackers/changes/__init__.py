"""Describes a change of members: its type, its reasons and its evidence."""
