"""Sweeps over graphs, algorithms, faults and seeds. docs/experiments.md is the manual."""
