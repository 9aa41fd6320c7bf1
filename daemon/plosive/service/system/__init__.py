"""The machine that the daemon runs on: systemd, memory and the doctor."""
