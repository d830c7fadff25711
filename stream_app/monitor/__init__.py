"""The engine for Python programs and notebooks: data frames in, change events out."""
