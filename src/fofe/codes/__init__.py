"""The FOFE code of any symbols: encoding, decoding and collisions. No PyTorch."""
