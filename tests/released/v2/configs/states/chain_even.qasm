// 50 mixed qubits, each purified by a partner, under two layers of gates.
OPENQASM 3.0;
include "stdgates.inc";
gate zz(theta) a, b { cx a, b; rz(theta) b; cx a, b; }
qubit[50] q;
qubit[50] partner;
ry(1.1) q;
cx q, partner;
ry(0.9) q;
for int i in [0:2:48] { zz(0.6) q[i], q[i + 1]; }
rx(0.7) q;
for int i in [1:2:47] { zz(0.6) q[i], q[i + 1]; }
