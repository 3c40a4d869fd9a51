"""Writes what a deployment needs: broker configs, access lists, compose files and units."""
