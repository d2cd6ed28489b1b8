"""A network before its first step: word classes, chosen n-grams and first weights."""
