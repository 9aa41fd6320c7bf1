"""The daemon: configuration, capture loop, fan-out, protocols, systemd."""
