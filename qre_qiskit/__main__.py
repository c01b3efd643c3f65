"""`python -m qre_qiskit` is the `qre` command."""

from .cli import main

if __name__ == "__main__":
    main()
