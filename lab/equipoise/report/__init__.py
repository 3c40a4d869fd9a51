"""Pages and figures: one HTML file for a run, and what an experiment's page shares with it."""
