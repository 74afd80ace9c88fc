block: null # the length of a block; null is T^(1/3), rounded up, and 1 is the iid bootstrap
draws: 399
