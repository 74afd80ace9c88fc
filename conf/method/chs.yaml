title: CHS
description: Chiang, Hansen and Sasaki's two-way errors for persistent time effects, with Andrews's bandwidth and normal values
estimator: bartlett
estimator.panel: two_way
bandwidth: andrews
reference: normal
