"""Reading and writing market files, whether they hold matrices or point at tables."""
