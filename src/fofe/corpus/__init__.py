"""A training text as counts, stored tokens and batches."""
