// Four qubits in a line. The middle two, with the ends traced out, are in a mixed state.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[4];
ry(0.9) q[0];
ry(0.7) q[3];
cx q[0], q[1];
cx q[3], q[2];
h q[1];
cx q[1], q[2];
ry(0.6) q[1];
rx(0.4) q[2];
cx q[2], q[1];
rz(0.8) q[1];
ry(1.1) q[2];
cx q[1], q[2];
