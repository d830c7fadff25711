"""Runs detectors, alone, in bulk and on threads, and records what each search read."""
