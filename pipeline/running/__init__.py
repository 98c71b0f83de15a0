"""Getting a sweep solved into a store, or a store checked, on whatever cluster there is."""
