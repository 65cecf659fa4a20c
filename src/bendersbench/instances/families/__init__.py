"""The built-in families: each is a model over plain data, and a generator of such data."""
