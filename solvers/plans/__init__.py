"""Plans that the user gives: what they earn, whose sales they take, and what would be better."""
