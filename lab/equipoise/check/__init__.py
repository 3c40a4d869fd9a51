"""The checker. It shares no code with the algorithms or the theory that it judges."""
