"""From a config to a results folder: plan, runner, store and summary."""
