// Four spins, tilted from Z, after two Trotter steps of an XX chain.
OPENQASM 3.0;
include "stdgates.inc";
input float tilt;
input float time;
gate hop(t) a, b { sx a; sx b; cx a, b; rx(t) a; rz(t) b; cx a, b; inv @ sx a; inv @ sx b; }
qubit[4] q;
ry(tilt) q;
for int step in [1:2] {
  hop(time / 4) q[0], q[1];
  hop(time / 4) q[2], q[3];
  hop(time / 4) q[1], q[2];
}
