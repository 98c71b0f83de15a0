"""The best affordable set of sites against a known rival."""
