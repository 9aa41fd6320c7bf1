"""Makes each room a voice satellite of Home Assistant's, over ESPHome's native API."""
