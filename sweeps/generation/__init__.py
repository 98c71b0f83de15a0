"""Generating markets from a seed: random ones, and variations of a given one."""
