title: HAR QS
description: Ye and Sun's har with the QS kernel
estimator: qs
bandwidth: testing_optimal
reference: sun_f
