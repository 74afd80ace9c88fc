"""From all that a user writes to typed settings. `loading` gives the order of precedence."""
