"""This package fits how customers choose to the trips or the sales that were observed."""
