"""Keywords: what to listen for, finding it, and checking it."""
