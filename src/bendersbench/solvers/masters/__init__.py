"""The master problems, each with the method that is named after it."""
