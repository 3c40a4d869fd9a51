"""What to run: the options, and the stages of a run."""
