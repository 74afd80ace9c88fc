title: Newey-West
description: Newey-West with the rule-of-thumb lag, T/(T-k) and normal critical values
estimator: bartlett
bandwidth: rule_of_thumb
reference: normal
small_sample: true
