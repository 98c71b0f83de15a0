"""From a dataset of results to datasets of findings. Nothing here solves or writes anything."""
