"""The coordinator: it hands out the topology, clocks the rounds, and does nothing else."""
