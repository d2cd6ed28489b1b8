"""What people do with a model: rescore, filter, export."""
