defaults: [_self_, _regression]
ar: [0.5]
ma: [0.3]
partial: false # true takes ar as partial autocorrelations
