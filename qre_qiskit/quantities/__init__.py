"""What can be asked of states: one class for each quantity."""
