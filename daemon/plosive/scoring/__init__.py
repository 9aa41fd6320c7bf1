"""From a candidate to a confidence: its features, the verifier, and the scorer."""
