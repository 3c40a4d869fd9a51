"""Doubly stochastic weights for one-way networks."""
