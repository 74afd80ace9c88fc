"""OLS, IV and GMM fits, hypotheses, and the methods that test them."""
