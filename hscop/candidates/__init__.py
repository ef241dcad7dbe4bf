"""Step 2, the candidates: fitting a rule family's recipes."""
