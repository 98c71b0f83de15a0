"""This package has the search write down why no set beats a cutoff, for the checker to read."""
