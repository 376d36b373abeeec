"""Reports and exports, made from a result file alone."""
