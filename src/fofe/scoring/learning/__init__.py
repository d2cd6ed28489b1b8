"""Learning a user's words and phrases by counting them, with no training."""
