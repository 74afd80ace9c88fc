"""Lazarus, Lewis, Stock and Watson (2018), HAR Inference: Recommendations for Practice."""
