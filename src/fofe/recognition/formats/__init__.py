"""The forms in which recognisers and spreadsheets write n-best lists and references."""
