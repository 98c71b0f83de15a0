"""Defining sweeps: their files, the built-in studies, and the paper's figures."""
