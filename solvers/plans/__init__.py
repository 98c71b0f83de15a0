"""This package assesses users' plans: what they earn, at whose expense, and what is better."""
