"""From runs to a bundle. `assembly.py` chooses a recipe, and puts its parts together."""
