order: aic # or bic, or a number
max_order: null # for aic and bic; null is floor(T^(1/3)), at most 8
