"""Getting many independent pieces of work done on Dask, whatever dies on the way."""
