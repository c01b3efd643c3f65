"""IBM's service. Only `settings` can be imported without loading its client."""
