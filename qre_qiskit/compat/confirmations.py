"""A code's confirmation in a folder of format 1 or 2, which only its circuits show to be one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.quantum_info import Statevector
from scipy.linalg import null_space

from ..execution.run_folder.inputs import decode


def confirmation_in(manifest: Mapping[str, Any]) -> dict[str, Any] | None:
    """Recover the call from ρ, a code and one dilation a use, and σ, the same with Bell pairs."""
    inputs = manifest["inputs"]
    if manifest["format_version"] > 2 or not all(x in inputs for x in ("rho", "sigma", "method")):
        return None
    if inputs["quantity"]["fields"] != {"base": 2, "alpha": 1, "t": None}:
        return None
    rho, sigma = decode(inputs["rho"]), decode(inputs["sigma"])
    left, right = rho["given"], sigma["given"]
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray) or not len(left):
        return None
    references = (right.num_qubits - left.num_qubits) // 2
    names = [step.name for step in left] + ["h", "cx"] * references
    if references < 1 or left[-1].name != "unitary" or [step.name for step in right] != names:
        return None
    # The last use acts on its input's qubits, and then, past the reference, on further ones.
    wires = [left.find_bit(qubit).index for qubit in left[-1].qubits]
    each = sum(wire == wires[0] + at for at, wire in enumerate(wires))
    uses = wires[0] // each + 1
    width = uses * each + references
    mixed = list(range(left.num_qubits, right.num_qubits, 2))
    if rho["qubits"][-references:] != list(range(uses * each, width)):
        return None
    if sigma["qubits"] != rho["qubits"][:-references] + mixed:
        return None
    dilation = left[-1].operation.to_matrix()
    levels = 2**each
    for count in reversed(range(levels // 2 + 1, levels)):
        # The columns beyond the channel's input dimension were filled in like this.
        if np.allclose(null_space(dilation[:, :count].conj().T), dilation[:, count:]):
            levels = count
    code = Statevector.from_int(0, 2**width)
    for step in left.data[:-uses]:
        code = code.evolve(step.operation, [left.find_bit(qubit).index for qubit in step.qubits])
    amplitudes = code.data.reshape(-1, *[2**each] * uses)[:, *[slice(levels)] * uses]
    outputs = 2 ** ((len(rho["qubits"]) - references) // uses)
    kraus = dilation[:, :levels].reshape(-1, outputs, levels)
    arguments = {"kraus": kraus, "amplitudes": amplitudes.reshape(2**references, -1)}
    return {"name": "confirm", "arguments": arguments | {"uses": uses, "references": references}}
