"""Commands, dates and times from a grammar, with their slots as values."""
