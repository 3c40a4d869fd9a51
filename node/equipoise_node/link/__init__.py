"""A service's link to the world: the broker, the journal, and the loop over both."""
