"""Whisper as a recogniser: fetching it, converting it, and scoring or writing text with it."""
