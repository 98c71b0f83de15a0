"""Warnings of input that is valid, but changes the answer and is probably not what was meant."""
