"""What a model is: its card, its bundle, its graphs, what it takes and what it returns."""
