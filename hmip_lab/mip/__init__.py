"""One sparse, solver-neutral model, the solvers behind one protocol, adapters, and model files."""
