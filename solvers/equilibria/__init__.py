"""This package has the methods that solve a game. Start with `double_oracle.py`, the main loop."""
