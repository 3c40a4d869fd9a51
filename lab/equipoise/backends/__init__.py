"""Where the agents run."""
