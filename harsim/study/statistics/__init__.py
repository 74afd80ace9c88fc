"""From each replication's decision to the rates in the summary."""
