"""An agent as a pure state machine: it runs an algorithm, exactly once a round, come what may."""
