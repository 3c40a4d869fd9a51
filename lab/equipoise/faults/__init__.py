"""Fault files, and what they mean for a given graph."""
