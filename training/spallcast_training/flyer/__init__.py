"""A 2-D solver of the flyer-plate problem: the source of the stand-in data. It is not HOSS."""
