"""Graphs: the model, the readers and the generators."""
