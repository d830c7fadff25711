"""Seeded graphs and edge streams whose communities are known."""

from lcdcore.generators.dynamic import Step, dynamic_lfr
from lcdcore.generators.planting import PlantedChange
from lcdcore.generators.static import Planted, lfr

__all__ = ["Planted", "PlantedChange", "Step", "dynamic_lfr", "lfr"]
