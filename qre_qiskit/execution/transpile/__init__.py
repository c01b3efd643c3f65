"""From circuits to a backend's gates and qubits."""
