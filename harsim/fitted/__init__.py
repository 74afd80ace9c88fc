"""A DGP fitted to a user's own regression."""
