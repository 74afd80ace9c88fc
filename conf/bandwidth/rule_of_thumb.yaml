constant: 4.0
power: 0.2222222222222222 # 2/9
