"""The few-body method: a fit of the state's Hamiltonian, on up to ten qubits in any geometry."""
