"""What the daemon tells other systems, and does on an alert."""
