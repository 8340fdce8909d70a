"""`spallcast export`: a model's one step as C, with a Fortran module over it."""
