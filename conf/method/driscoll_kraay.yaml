title: Driscoll-Kraay
description: Bartlett's kernel on a panel's scores summed over units, with the rule-of-thumb lag and fixed-b values
estimator: bartlett
bandwidth: rule_of_thumb
reference: fixed_smoothing
