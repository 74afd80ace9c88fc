"""What tables and figures call keys, values and methods."""
