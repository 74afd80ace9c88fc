defaults: [_self_, ar]
units: 5
spread: 1.0 # the last unit's error standard deviation over the first's
