defaults: [_self_, _regression]
autocorrelations: [0.4] # from lag 1; zero beyond the list
