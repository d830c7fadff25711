"""Detectors that start from a region around the seeds, and remove nodes from it."""
