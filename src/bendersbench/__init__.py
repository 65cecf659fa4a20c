"""Race Benders decomposition methods."""
