"""The dynamic graph, with the support of each edge kept exact."""

from lcdcore.graph.graph import Graph

__all__ = ["Graph"]
