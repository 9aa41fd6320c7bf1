"""What every search shares: the trellis, word networks and time warping."""
