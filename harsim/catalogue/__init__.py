"""Components by name: the packaged ones, their defaults, and users' plug-ins."""
