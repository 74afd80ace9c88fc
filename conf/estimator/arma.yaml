ar: 1
ma: 1
