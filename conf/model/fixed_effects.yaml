effects: unit # or time, or both
