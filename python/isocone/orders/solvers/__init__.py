"""The solvers behind the restrictions: thin drivers of the Rust kernels."""
