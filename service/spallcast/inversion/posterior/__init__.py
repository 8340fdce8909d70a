"""The prior, the unknowns, and their posterior given the shots."""
