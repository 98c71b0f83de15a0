"""Best responses when player 2 decides what to open after it has seen player 1's sites."""
