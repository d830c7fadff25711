"""The HTTP side: probes, metrics, the API and the live page."""
