period: 24.0 # the shortest cycle kept, in observations
