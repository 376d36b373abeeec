"""Local exponents and the singularity spectrum."""
