"""Speech and noise: where it is published, how it is stored, labelled and augmented."""
