"""Token ids to probabilities: the contract, the C++ extension and its NumPy reference."""
