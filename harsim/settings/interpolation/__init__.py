"""Values such as ${dgp.rho}, which stand for other keys, the time or some arithmetic."""
