"""Choosing the records of a corpus by their scores."""
