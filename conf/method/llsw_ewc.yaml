title: LLSW EWC
description: Lazarus, Lewis, Stock and Watson's equal-weighted cosine test
estimator: cosine
bandwidth: llsw
reference: fixed_smoothing
