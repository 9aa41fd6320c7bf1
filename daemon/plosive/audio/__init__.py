"""Sources of samples: microphone, files, resampling."""
