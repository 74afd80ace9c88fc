title: Andrews-Monahan
description: Andrews and Monahan's prewhitened QS estimator with T/(T-k) and normal critical values
estimator: qs
estimator.prewhiten: true
bandwidth: andrews
reference: normal
small_sample: true
