"""Rooms: where their audio comes from, and who hears what is found in it."""
