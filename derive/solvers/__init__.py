"""Reference solutions, which share no code with the theory they check."""
