"""The distributions that test statistics are compared with."""
