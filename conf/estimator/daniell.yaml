defaults: [_kernel]
