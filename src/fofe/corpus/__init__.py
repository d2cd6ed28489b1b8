"""A training text as counts, stored tokens and batches, less its copies and its held-out part."""
