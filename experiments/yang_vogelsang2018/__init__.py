"""Yang and Vogelsang (2018), on a long-run variance from unbiased autocovariances."""
