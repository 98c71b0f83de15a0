"""Which equilibria a game has: every pure one, and a sample of the mixed ones."""
