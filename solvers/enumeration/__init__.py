"""This package lists a game's equilibria: every pure one, and a sample of the mixed ones."""
