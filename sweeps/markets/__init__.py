"""This package reads and writes market files, which hold matrices or point at tables."""
