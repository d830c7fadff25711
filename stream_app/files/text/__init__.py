"""A file as lines of UTF-8, however it was compressed and encoded."""
