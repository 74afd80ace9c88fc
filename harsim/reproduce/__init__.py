"""Run the packaged experiments and judge them against the published numbers."""
