"""What a method fits to each sample: the choices of the key `model`."""
