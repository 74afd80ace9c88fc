"""The replication loop, and the processes that run it."""
