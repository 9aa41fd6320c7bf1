"""From samples to phone posteriors, and the search over them."""
