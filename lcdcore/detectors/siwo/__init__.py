"""SIWO, which also partitions a whole graph."""
