"""What every protocol needs: bodies, limits, the key, pooling and metrics."""
