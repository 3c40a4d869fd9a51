"""The built-in algorithms, one to a file: pure, local and exact."""
