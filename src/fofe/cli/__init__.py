"""The command line. It parses and prints; each command imports its work when it runs."""
