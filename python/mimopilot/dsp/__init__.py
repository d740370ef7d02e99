"""Signal processing on arrays. The blocks and the sweeps both run on it."""
