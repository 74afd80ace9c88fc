"""Run a paper's study, packaged or a user's own, and judge it against the printed numbers."""
