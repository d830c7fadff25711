"""The detectors of Bakhtar's thesis, signed and unsigned."""
