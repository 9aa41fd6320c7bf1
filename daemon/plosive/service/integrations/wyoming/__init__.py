"""The Wyoming protocol: wake words and speech-to-text for Home Assistant and its satellites."""
