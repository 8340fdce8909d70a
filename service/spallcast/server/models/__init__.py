"""What is served: from folders, to versions that are ready, to the counts of their answers."""
