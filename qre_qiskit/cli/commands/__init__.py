"""One module for each subcommand.

`qre --help` imports them all, so each leaves NumPy, Qiskit and pydantic until it runs.
"""
