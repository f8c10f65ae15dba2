"""Directions, regions of them, and the structure in a set of positions."""
