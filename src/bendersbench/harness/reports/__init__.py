"""Tables, figures and a page from stored results. Nothing here solves anything."""
