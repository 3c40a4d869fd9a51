"""Turns a job into a folder that runs it elsewhere."""
