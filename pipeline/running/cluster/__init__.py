"""Where the work runs: this machine, a job queue, or somebody's running Dask scheduler."""
