"""Rules, constraints, and the learning problems that compile to Heaviside problems."""
