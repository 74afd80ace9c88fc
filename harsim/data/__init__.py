"""From a user's file, data frame or arrays to a design matrix."""
