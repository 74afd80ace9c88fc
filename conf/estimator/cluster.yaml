groups: null # in a single series, 8 blocks of time
by: unit # in a panel; or time, or both
