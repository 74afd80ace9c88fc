phi: null # the AR(1) coefficient; null estimates it
multiple: 1.0
