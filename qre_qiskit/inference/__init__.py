"""From counts to a number, shared by all methods: fits, the witness and the error budget."""
