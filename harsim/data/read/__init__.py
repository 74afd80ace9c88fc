"""Files of each supported kind, as a table of raw cells."""
