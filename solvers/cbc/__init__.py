"""This package builds models for CBC, runs it through python-mip, and checks what it says."""
