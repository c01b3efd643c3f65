"""Where circuits run. `choice` picks a backend from the user's option."""
