"""Distils the scout from a model's network, and sets how readily it wakes that network."""
