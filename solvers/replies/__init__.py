"""This package searches for the best affordable set of sites, given a submodular objective."""
