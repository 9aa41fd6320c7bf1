"""The WebSocket server: sessions, their commands, and who may connect."""
