"""Laying a long chain of qubits along a device's good couplers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import islice

from qiskit import QuantumCircuit

# The paths kept for each end qubit. Keeping 100 takes five times as long, and lowers the error of
# a chain of 80 to 100 qubits on IBM's devices by about 5%.
_PATHS_KEPT = 4


def best_path(
    couplers: Mapping[tuple[int, int], float], qubit_costs: Sequence[float], length: int
) -> list[int] | None:
    """Return `length` coupled qubits in a row whose costs add up to little, or None.

    The exact answer is out of reach, so paths grow a qubit at a time. At each step, the cheapest
    few that end at each qubit and still have room to grow are kept.
    """
    steps = defaultdict(list)
    for (first, second), cost in couplers.items():
        steps[first].append((second, cost + qubit_costs[second]))
        steps[second].append((first, cost + qubit_costs[first]))
    neighbours = {qubit: sum(1 << other for other, _ in steps[qubit]) for qubit in steps}

    def has_room(taken: int, end: int, needed: int) -> bool:
        border = neighbours[end] & ~taken
        while border and needed:
            qubit = border.bit_length() - 1
            taken, needed = taken | 1 << qubit, needed - 1
            border = (border | neighbours[qubit]) & ~taken
        return not needed

    # A path is its cost, a bit mask of its qubits, and the qubits in order.
    paths = [(qubit_costs[qubit], 1 << qubit, [qubit]) for qubit in steps]
    for needed in reversed(range(length - 1)):
        longer = defaultdict(list)
        for cost, taken, path in paths:
            for qubit, step in steps[path[-1]]:
                if not taken >> qubit & 1:
                    longer[qubit].append((cost + step, taken | 1 << qubit, [*path, qubit]))
        paths = []
        for end, ending in longer.items():
            paths += islice((p for p in sorted(ending) if has_room(p[1], end, needed)), _PATHS_KEPT)
    return min(paths)[2] if paths else None


def in_a_row(circuit: QuantumCircuit, chain: Sequence[int]) -> list[int]:
    """Order a circuit's qubits: the chain's, each followed by the ancillas that hang from it."""
    partners: dict[int, set[int]] = defaultdict(set)
    for step in circuit.data:
        if step.name != "barrier":
            qubits = {circuit.find_bit(qubit).index for qubit in step.qubits}
            for qubit in qubits:
                partners[qubit] |= qubits
    place = {qubit: float(site) for site, qubit in enumerate(chain)}
    reached = list(chain)
    for qubit in reached:
        for ancilla in sorted(partners[qubit] - place.keys()):
            # What hangs from the first qubit goes before it, so as not to part the chain.
            place[ancilla] = place[qubit] + (-1 if place[qubit] <= 0 else 1) / circuit.num_qubits
            reached.append(ancilla)
    return sorted(range(circuit.num_qubits), key=lambda qubit: place.get(qubit, len(chain)))
