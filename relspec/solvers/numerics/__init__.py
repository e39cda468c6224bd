"""What the solvers share: estimates and refusals, quadrature, roots, the matrix exponential and intervals."""
