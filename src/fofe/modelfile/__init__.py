"""The model file: its container, what it holds, and how older versions are read."""
