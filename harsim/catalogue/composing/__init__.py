"""Compose YAML files as Hydra does: the packaged ones, and those in a user's own tree."""
