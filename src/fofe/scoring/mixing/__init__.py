"""The parts of a `Mixture`: its tokens, its scorer, and an n-gram file as a scorer."""
