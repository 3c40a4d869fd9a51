"""The lab's side of a run, from its first request to its result."""
