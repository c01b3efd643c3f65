"""OpenQASM as Qiskit, Braket, Cirq, PennyLane and pytket write it.

The reference parser makes a syntax tree, and the interpreter makes a circuit of that. Qiskit's
importer is not used for the second step: it binds a gate's angles in alphabetical order, and has
no public way to add gates, pragmas or conditions.
"""
