"""The trackers of Bakhtar's thesis."""
