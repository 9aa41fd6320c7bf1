"""Turns: speech that is addressed to us, from its opening to the speaker's pause."""
