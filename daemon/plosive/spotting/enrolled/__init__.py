"""Keywords that are given by voice, with no spelling."""
