"""NBER Summer Institute (2008), What's New in Econometrics: Time Series, lecture 9."""
