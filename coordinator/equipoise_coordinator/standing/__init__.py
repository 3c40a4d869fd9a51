"""The coordinator of a standing network: who is present, and which epoch it is."""
