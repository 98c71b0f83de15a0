"""This package handles users' functions: loading them, and telling their versions apart."""
