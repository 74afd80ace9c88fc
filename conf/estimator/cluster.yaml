groups: null # a panel's units, or else 8 blocks of time
