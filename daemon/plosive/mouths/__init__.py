"""Mouth shapes for animators, from phones: Rhubarb Lip Sync's nine, live or for a recording."""
