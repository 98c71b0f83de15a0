"""This package solves a sweep into a store, or checks a store, on any kind of cluster."""
