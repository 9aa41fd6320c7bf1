"""whisper-tiny as a recogniser: fetching it, converting it, and scoring given text with it."""
