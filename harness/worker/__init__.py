"""Runs real workers against a real broker, and checks what they publish."""
