"""Put the rows of a table in time order, and find the gaps between them."""
