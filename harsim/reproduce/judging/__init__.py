"""Match each printed number to a result, and judge them singly and as a whole."""
