"""Every gate that a file may use without defining it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from qiskit import qasm2

from ....states.unrolling import STANDARD_GATES

MAX_DECLARED_BITS = 10_000
LIBRARIES = ("qelib1.inc", "stdgates.inc", "hqslib1.inc", "hqslib1_dev.inc", "braket_gates.inc")


class BuiltIn(NamedTuple):
    """An operation that a function makes from its angles.

    Attributes:
        num_angles: The number of its angles.
        num_qubits: The number of its qubits.
        make: Returns Qiskit's gate.
        shift: Returns the global phase by which OpenQASM 3's gate exceeds that, if they differ.
    """

    num_angles: int
    num_qubits: int
    make: Callable[..., Any]
    shift: Callable[..., Any] | None = None


# Qiskit's exporter leaves gates such as sx and rzz undefined, so every gate it knows is here.
_QISKIT = {
    name: BuiltIn(len(gate.params), gate.num_qubits, gate.base_class)
    for name, gate in STANDARD_GATES.items()
    if gate.num_qubits
} | {
    old.name: BuiltIn(old.num_params, old.num_qubits, old.constructor)
    for old in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
}
_OTHER_NAMES = {
    # OpenQASM's own
    **{"U": "u", "CX": "cx", "phase": "p", "cphase": "cp"},
    # Braket
    **{"i": "id", "si": "sdg", "ti": "tdg", "v": "sx", "vi": "sxdg", "phaseshift": "p", "prx": "r"},
    **{"cnot": "cx", "ccnot": "ccx", "cv": "csx", "cphaseshift": "cp"},
    **{"xx": "rxx", "yy": "ryy", "zz": "rzz"},
    # Quantinuum's hqslib1, which pytket writes
    **{"Rz": "rz", "U1q": "r", "RZZ": "rzz"},
}
BUILT_IN = _QISKIT | {name: _QISKIT[ours] for name, ours in _OTHER_NAMES.items()}
BUILT_IN["U"] = BUILT_IN["U"]._replace(shift=lambda theta, *_: theta / 2)
for _name in ("u2", "u3"):
    BUILT_IN[_name] = BUILT_IN[_name]._replace(shift=lambda *angles: -sum(angles[-2:]) / 2)

# The gates of Braket and of hqslib1 that Qiskit lacks. Phases count, since `ctrl @` reveals them.
DEFINITIONS = """
gate xy(θ) a, b { xx_plus_yy(-θ, 0) a, b; }
gate pswap(φ) a, b { swap a, b; rzz(φ) a, b; gphase(φ / 2); }
gate cphaseshift00(φ) a, b { x a; x b; cp(φ) a, b; x a; x b; }
gate cphaseshift01(φ) a, b { x a; cp(φ) a, b; x a; }
gate cphaseshift10(φ) a, b { x b; cp(φ) a, b; x b; }
gate gpi(φ) a { r(π, φ) a; gphase(π / 2); }
gate gpi2(φ) a { r(π / 2, φ) a; }
gate ms(φ, χ, θ) a, b { rz(-φ) a; rz(-χ) b; rxx(θ) a, b; rz(φ) a; rz(χ) b; }
gate ZZ a, b { rzz(π / 2) a, b; }
gate Rxxyyzz(α, β, γ) a, b { rxx(α) a, b; ryy(β) a, b; rzz(γ) a, b; }
gate sleep(seconds) a { }
"""
