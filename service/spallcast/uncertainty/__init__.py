"""From a mean and a spread to the ellipse and intervals that hold alpha."""
