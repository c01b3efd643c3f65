"""Long chains, as sums over small windows of neighbouring qubits."""
