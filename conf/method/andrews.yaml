title: Andrews
description: Andrews's QS estimator with T/(T-k) and normal critical values
estimator: qs
bandwidth: andrews
reference: normal
small_sample: true
