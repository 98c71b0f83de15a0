"""This package runs many independent pieces of work on Dask, and survives lost workers."""
