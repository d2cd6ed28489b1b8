"""Making a model's corrections, once its network is trained."""
