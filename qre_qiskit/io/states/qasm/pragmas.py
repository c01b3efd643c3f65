"""Braket's pragmas. Noise and unitaries become operations, and no unknown pragma is passed over."""

import inspect
import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit.circuit import Instruction
from qiskit.quantum_info import Operator, Pauli

from ....errors import suggestion
from ..failures import LineError
from ..numbers import as_number
from .gates import BuiltIn

_PRAGMA = re.compile(r"(?:#[ \t]*|\b)pragma\b[ \t]*(.*)")
# These say what to report and how to compile, and leave the state as it is.
_HARMLESS = re.compile(r"braket\s+(?:result\s.*|verbatim\s*)")
_OPERATION = re.compile(r"braket\s+(?:noise\s+|(?=unitary))(\w+)\s*\((.*)\)([^()]*?);?\s*")


def _paulis(**chances: float) -> list[np.ndarray]:
    """Return the Kraus matrices of Pauli errors. With the remaining chance, nothing happens."""
    nothing = "I" * len(next(iter(chances)))
    chances[nothing] = max(1 - sum(chances.values()), 0)
    return [chance**0.5 * Pauli(label).to_matrix() for label, chance in chances.items()]


def _damping(gamma: float, cold: float = 1) -> list[np.ndarray]:
    down = [np.diag([1, (1 - gamma) ** 0.5]), np.diag([gamma**0.5], 1)]
    return [cold**0.5 * each for each in down] + [(1 - cold) ** 0.5 * np.flip(k) for k in down]


_NOISE: dict[str, Callable[..., list[np.ndarray]]] = {
    "bit_flip": lambda p: _paulis(X=p),
    "phase_flip": lambda p: _paulis(Z=p),
    "pauli_channel": lambda x, y, z: _paulis(X=x, Y=y, Z=z),
    "depolarizing": lambda p: _paulis(X=p / 3, Y=p / 3, Z=p / 3),
    "two_qubit_dephasing": lambda p: _paulis(IZ=p / 3, ZI=p / 3, ZZ=p / 3),
    "two_qubit_depolarizing": lambda p: _paulis(
        **{a + b: p / 15 for a in "IXYZ" for b in "IXYZ" if a + b != "II"}
    ),
    "amplitude_damping": lambda gamma: _damping(gamma),
    "generalized_amplitude_damping": lambda gamma, cold: _damping(gamma, cold),
    "phase_damping": lambda gamma: [np.diag([1, (1 - gamma) ** 0.5]), np.diag([0, gamma**0.5])],
}


def without_pragmas(text: str) -> tuple[str, dict[str, BuiltIn]]:
    """Return a program in which each pragma that acts is the call of a gate, and those gates."""
    gates: dict[str, BuiltIn] = {}

    def statement(number: int, line: str) -> str:
        if not (pragma := _PRAGMA.search(line)):
            return line
        if _HARMLESS.fullmatch(pragma[1]):
            return line[: pragma.start()]
        if not (found := _OPERATION.fullmatch(pragma[1])):
            raise LineError(
                number,
                "this pragma is not understood, and may change the state. Remove it if it does not",
            )
        operation = _operation(found[1], found[2], number)
        name = f"{found[1]}_on_line_{number}"
        gates[name] = BuiltIn(0, operation.num_qubits, lambda: operation)
        return f"{line[: pragma.start()]}{name} {found[3]};"

    return "\n".join(statement(*each) for each in enumerate(text.split("\n"), 1)), gates


def _operation(name: str, arguments: str, line: int) -> Instruction:
    values = _numbers(arguments)
    if name in ("kraus", "unitary"):
        size = values.shape[-1]
        if values.ndim != 3 or values.shape[1] != size or size < 2 or size.bit_count() != 1:
            raise LineError(line, f"{name!r} needs square matrices of numbers, of size 2, 4, 8…")
        # Braket's first qubit is the most significant.
        kraus = [Operator(matrix).reverse_qargs().data for matrix in values]
    elif name in _NOISE:
        count = len(inspect.signature(_NOISE[name]).parameters)
        are_chances = not values.imag.any() and ((values.real >= 0) & (values.real <= 1)).all()
        if values.shape != (count,) or not are_chances:
            amount = "one probability" if count == 1 else f"{count} probabilities"
            raise LineError(line, f"{name!r} needs {amount} from 0 to 1")
        kraus = _NOISE[name](*values.real)
    else:
        raise LineError(
            line, f"the noise {name!r} is unknown.{suggestion(name, _NOISE)}".strip(".")
        )
    if not np.allclose(sum(k.conj().T @ k for k in kraus), np.eye(len(kraus[0])), atol=1e-6):
        raise LineError(line, f"this {name!r} does not preserve the trace. Check its numbers")
    return Instruction("kraus", len(kraus[0]).bit_length() - 1, 0, [k for k in kraus if k.any()])


def _numbers(arguments: str) -> np.ndarray:
    """Return a list of numbers or of matrices, or an empty one if any part is not understood."""

    def parsed(item: Any) -> Any:
        if isinstance(item, list):
            return [parsed(each) for each in item]
        if (number := as_number(item)) is None:
            raise ValueError
        return number

    quoted = re.sub(r"[^\[\],\s][^\[\],]*", lambda entry: json.dumps(entry[0]), arguments)
    try:
        return np.array(parsed(json.loads(f"[{quoted}]")), dtype=complex)
    except ValueError:
        return np.zeros(0)
