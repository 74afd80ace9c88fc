"""Limits far above real use, so that a slip of the finger is refused at once."""

SWEPT_VALUES = 400_000  # over all keys and grid entries, after ranges are expanded
SIMULATIONS = 100_000  # cells times methods
T = 10_000_000
SAMPLE_VALUES = 50_000_000  # in one replication: periods x panel units x series
REPS = 1_000_000_000
BLOCKS = 50_000_000  # over all cells and methods
SEARCHED_KEYS = 6
LABEL_LENGTH = 200
JOBS = 4096
