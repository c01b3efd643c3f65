"""What a user declares: states to prepare, known states, and counts."""
