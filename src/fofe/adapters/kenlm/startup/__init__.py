"""What `fofe run` puts on PYTHONPATH. Any Python may load it, so it imports nothing of fofe."""
