"""A user's function from a sample to a p-value or an interval, as a `Method`."""
