title: HAR Parzen
description: Ye and Sun's har with the Parzen kernel
estimator: parzen
bandwidth: testing_optimal
reference: sun_f
