"""The front end: samples × channels at any rate in, 16 kHz speech out."""
