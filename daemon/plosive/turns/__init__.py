"""What is said to us after a keyword."""
