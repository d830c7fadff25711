"""Detectors that grow a community from its seeds, after Hamann, Röhrs and Wagner."""
