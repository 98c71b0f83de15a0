"""This package turns results into findings. Nothing here solves or writes anything."""
