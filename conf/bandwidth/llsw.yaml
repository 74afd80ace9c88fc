rho_bar: null # the AR(1) coefficient to guard against; 0.7 if only kappa is given
kappa: null # the weight on size in the loss; 0.9 if only rho_bar is given
