"""One run: its settings, its supervision, its result and its folder."""
