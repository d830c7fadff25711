"""The messages, and how they are decoded and encoded."""
