"""Seeded graphs and edge streams whose communities are known."""

from lcdcore.generators.static import Planted, lfr

__all__ = ["Planted", "lfr"]
