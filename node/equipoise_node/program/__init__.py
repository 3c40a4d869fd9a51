"""A user's own program as an agent of a standing network."""
