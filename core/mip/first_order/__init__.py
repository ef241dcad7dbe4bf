"""A MIP's relaxation by a first-order method, where the simplex method would take minutes."""
