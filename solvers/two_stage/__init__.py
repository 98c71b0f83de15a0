"""This package finds best replies when player 2 decides after it has seen player 1's sites."""
