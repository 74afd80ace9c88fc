defaults: [_self_, _regression]
d: 0.2 # the order of integration
