"""One sparse, solver-neutral model, the solvers behind one protocol, and model files."""
