"""Turn the arguments of `har`, `newey` and `gmmhar` into a design and a method."""
