q: 24 # the number of cosine averages: 12, 24 or 48
