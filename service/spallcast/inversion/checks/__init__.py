"""What is read from a sampled posterior: the test of fit, and each shot from the others."""
