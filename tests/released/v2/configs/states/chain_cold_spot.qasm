// The same chain as chain_even.qasm, but colder, and far colder on qubits 30 to 34.
OPENQASM 3.0;
include "stdgates.inc";
gate zz(theta) a, b { cx a, b; rz(theta) b; cx a, b; }
qubit[50] q;
qubit[50] partner;
ry(0.8) q;
for int i in [30:34] { ry(-0.4) q[i]; }
cx q, partner;
ry(0.9) q;
for int i in [0:2:48] { zz(0.6) q[i], q[i + 1]; }
rx(0.7) q;
for int i in [1:2:47] { zz(0.6) q[i], q[i + 1]; }
