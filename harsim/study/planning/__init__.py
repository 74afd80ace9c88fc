"""From a study's settings to the simulations to run."""
