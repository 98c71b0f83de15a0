"""CBC, through python-mip: models for it, the process that runs it, and checks on what it says."""
