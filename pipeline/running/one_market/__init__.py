"""Solving one market on this machine's cores, without Dask."""
