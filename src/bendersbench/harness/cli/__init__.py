"""The command line. `main` declares it; each other module carries out a command and is imported on use."""
