"""Fitted models, hypotheses, and the methods that test them."""
