title: HAR Bartlett
description: Ye and Sun's har with the Bartlett kernel
estimator: bartlett
bandwidth: testing_optimal
reference: sun_f
