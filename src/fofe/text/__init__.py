"""Reading text as people have it, and splitting it into tokens."""
