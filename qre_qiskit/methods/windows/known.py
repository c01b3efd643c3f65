"""Known states on a graph: their windows, and a Gibbs state's local energies and ln Z."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from scipy.special import logsumexp

from ...data.records import PAULIS, Side
from ...errors import InputError
from ...quantities.subsystems import embedded, marginal
from ...states.chain import PureChain, chain_of
from ...states.chain.thermal import thermal_chain
from ...states.known import KnownState, Thermal
from ...states.matrices import MAX_MATRIX_QUBITS
from .checks.distant import round_loops
from .graph import Region, Regions, additions, places
from .layout import Layout
from .paulis import coefficients
from .quantities import SMALLEST, exponential, logarithm

# In a Hamiltonian that is given as a matrix, terms under this part of the largest are rounding.
_ROUNDING = 1e-6
# The most qubits that are diagonalised together, hundreds of times over: for ln Z, where nine
# hold a block of a square grid, and for a window's state.
_CLUSTER, _SURROUNDINGS = 9, 8
# Of belief propagation, which need not converge.
_PASSES = 60
# On Ising and Heisenberg lattices ln Z was off by up to twice the last order. An order that closes
# no new loop is small by accident, so it counts as at least this part of the last two.
_SAFETY, _FASTEST = 3, 0.1
_ONE = np.eye(2)


class _Matrix:
    """A state that is small enough to be given whole, with the methods of a `PureChain`."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix, self._qubits = matrix, len(matrix).bit_length() - 1

    def marginal(self, qubits: Sequence[int]) -> np.ndarray:
        return marginal(self._matrix, tuple(qubits))

    def correlations(self) -> np.ndarray:
        found = np.zeros((self._qubits, 3, self._qubits, 3))
        for i, j in itertools.combinations(range(self._qubits), 2):
            pair = self.marginal([j, i]) - np.kron(self.marginal([i]), self.marginal([j]))
            strings = np.kron(PAULIS[1:, None], PAULIS[1:])
            found[i, :, j] = np.einsum("pqab,ba->pq", strings, pair).real
        return found + found.transpose(2, 3, 0, 1)


class KnownWindows:
    """A known state, of which nothing larger than a window is ever built.

    Attributes:
        is_singular: Whether it is a circuit with too few ancillas to have full rank.
        state_error: How far the errors of its windows may move a relative entropy.
    """

    state_error = 0.0

    def __init__(self, state: PureChain | _Matrix, *, is_singular: bool = False) -> None:
        self.marginal = cache(state.marginal)
        self.correlations = state.correlations
        self.is_singular = is_singular


class GibbsWindows(KnownWindows):
    """The thermal state of a Hamiltonian whose terms each fit in a window.

    Attributes:
        terms: Those of βH, by the qubits that they act on.
        log_partition: ln Z, without the Hamiltonian's constant term.
        error: How far ln Z may be off.
        source: Where ln Z is from: "given", "exact", "chain" or "expansion".
    """

    is_singular = False

    def __init__(self, known: KnownState, layout: Layout, side: Side) -> None:
        thermal, graph = known.given, layout.graph
        assert isinstance(thermal, Thermal)
        self._graph = graph
        self.terms, constant = _terms(thermal, layout)
        self._supports = Regions(self.terms)
        self.error = 0.0
        if graph.is_chain and (thermal.log_partition is None or side == "rho"):
            ending = [self._ending_on(qubit) for qubit in range(graph.num_qubits)]
            chain = thermal_chain(ending)
            super().__init__(chain.state)
            self.state_error = chain.state_error
            self.log_partition, self.error, self.source = chain.log_partition, chain.error, "chain"
        elif graph.num_qubits <= MAX_MATRIX_QUBITS:
            super().__init__(_Matrix(known.matrix))
            self.log_partition, self.source = -float(known.spectrum.logarithms.mean()), "exact"
        elif side == "rho":
            raise InputError(
                f"On a graph that is no chain, ρ can be a Gibbs state of up to {MAX_MATRIX_QUBITS} "
                "qubits, because its windows cannot be computed beyond. σ can be one of any size."
            )
        else:
            self.marginal = cache(self._rough_marginal)
            if thermal.log_partition is None:
                self.log_partition, self.error = self._expanded(layout)
                self.source = "expansion"
        if thermal.log_partition is not None:
            self.log_partition = self._given(thermal.log_partition, constant)
            self.error, self.source = 0.0, "given"

    def energy(self, qubits: Region, supports: Iterable[Region] | None = None) -> np.ndarray:
        """Return the sum of the terms of βH that lie within some qubits, or of some of those."""
        total = np.zeros((2 ** len(qubits),) * 2, dtype=complex)
        for support in self._supports.within(qubits) if supports is None else supports:
            total += embedded(self.terms[support], places(support, qubits), len(qubits))
        return total

    def settings(self, support: Region) -> np.ndarray:
        """Tell which of the Pauli settings of some qubits measure the terms on exactly those."""
        strings = coefficients(self.terms[support]).reshape([4] * len(support))
        return np.abs(strings[(slice(1, None),) * len(support)].T.ravel()) > SMALLEST

    def _ending_on(self, qubit: int) -> np.ndarray:
        own = [support for support in self._supports.holding((qubit,)) if support[-1] == qubit]
        first = min((support[0] for support in own), default=qubit)
        return self.energy(tuple(range(first, qubit + 1)), own)

    @cached_property
    def _messages(self) -> dict[tuple[int, int], np.ndarray]:
        """The field on one qubit that stands for a neighbour and all beyond: belief propagation.

        Any fields leave the expansion's limit as it is. These take it there much sooner.
        """
        pairs = [*self._graph.edges, *(edge[::-1] for edge in self._graph.edges)]
        on, beyond = np.transpose(pairs)
        own = np.array([self.energy(pair) for pair in pairs])
        found = np.zeros((len(pairs), 2, 2), dtype=complex)
        for _ in range(_PASSES):
            totals = np.zeros((self._graph.num_qubits, 2, 2), dtype=complex)
            np.add.at(totals, on, found)
            here, there = totals[on] - found, totals[beyond] - np.roll(found, len(found) // 2, 0)
            joint = exponential(-own - embedded(here, (0,), 2) - embedded(there, (1,), 2))
            alone = np.array([self.terms.get((qubit,), 0 * _ONE) for qubit in on]) + here
            fields = -logarithm(marginal(joint, (0,))) - alone
            found = (found + fields - np.einsum("zaa,bc->zbc", fields, _ONE) / 2) / 2
        return dict(zip(pairs, found, strict=True))

    def _dressed(self, cluster: Region) -> np.ndarray:
        """Return a cluster's terms, with a field for each edge that leaves it."""
        total = self.energy(cluster)
        for place, qubit in enumerate(cluster):
            outside = set(self._graph.around((qubit,), 1)).difference(cluster)
            if outside:
                field = sum(self._messages[qubit, other] for other in outside)
                total = total + embedded(np.asarray(field), (place,), len(cluster))
        return np.real_if_close(total)

    def _rough_marginal(self, qubits: Sequence[int]) -> np.ndarray:
        """Take a few qubits' state from the thermal state of those nearest to them alone."""
        cluster = self._graph.around(tuple(qubits), _SURROUNDINGS, _SURROUNDINGS)
        return marginal(exponential(-self._dressed(cluster)), places(tuple(qubits), cluster))

    def _expanded(self, layout: Layout) -> tuple[float, float]:
        """Return ln Z by a linked-cluster expansion, and the size of its last order.

        The orders are the windows, and then ever wider surroundings of each edge and each qubit.
        A loop that is too long for them all counts to leading order, and as part of the error.
        """
        graph, orders = self._graph, list(layout.levels)
        for clusters in (
            [graph.around(edge, 1) for edge in graph.edges],
            [graph.around(graph.around(qubit, 1), 1, _CLUSTER) for qubit in orders[0]],
            [graph.around(edge, 2) for edge in graph.edges],
        ):
            held = Regions(cluster for order in orders for cluster in order)
            if max(map(len, clusters)) <= _CLUSTER and not all(map(held.holding, clusters)):
                orders.append(clusters)
        every = additions(cluster for order in orders for cluster in order)
        logs = {region: logsumexp(-np.linalg.eigvalsh(self._dressed(region))) for region in every}
        added = {x: sum(sign * logs[part] for part, sign in every[x].items()) for x in every}
        # The sizes of what lies beyond the last order but one, and beyond the last but two.
        last, both = (
            sum(abs(added[region]) for region in every if not lower.holding(region))
            for lower in (Regions(itertools.chain(*orders[:end])) for end in (-1, -2))
        )
        error = _SAFETY * max(last, _FASTEST * both)
        loops = list(round_loops(layout, Regions(every).holding, self.marginal))
        return float(sum(added.values()) + sum(loops)), float(error + sum(map(abs, loops)))

    def _given(self, log_partition: float, constant: float) -> float:
        """Refuse a ln Z that no such Hamiltonian has, which catches another base or sign."""
        least = self._graph.num_qubits * math.log(2) - constant
        most = least + sum(np.linalg.norm(term, 2) for term in self.terms.values())
        if not least - _ROUNDING * abs(least) <= log_partition <= most + _ROUNDING * abs(most):
            raise InputError(
                f"log_partition={log_partition:g} cannot be this Gibbs state's ln Z, which is from "
                f"{least:.6g} to {most:.6g}. It is the natural logarithm of Tr exp(-beta H)."
            )
        return log_partition + constant


def known_windows(known: KnownState, layout: Layout, side: Side) -> KnownWindows:
    """Do the classical work on a known state, so that any refusal comes before a shot is spent."""
    source = known.given
    if isinstance(source, Thermal):
        return GibbsWindows(known, layout, side)
    if not isinstance(source.given, QuantumCircuit):
        return KnownWindows(_Matrix(source.given), is_singular=known.size < len(source.given))
    chain = chain_of(source.given, source.qubits)
    assert isinstance(chain, PureChain)
    return KnownWindows(chain, is_singular=len(chain.tensors) < 2 * known.num_qubits)


def _terms(thermal: Thermal, layout: Layout) -> tuple[Mapping[Region, np.ndarray], float]:
    """Return the terms of βH by their qubits, and its constant."""
    terms: dict[Region, np.ndarray] = {}
    constant = 0.0
    for letters, qubits, coefficient in _pauli_terms(thermal.hamiltonian):
        support = tuple(sorted(qubits))
        if not support:
            constant += thermal.beta * coefficient.real
            continue
        if not layout.holding(support):
            name = " ".join(f"{x}{qubit}" for x, qubit in zip(letters, qubits, strict=True))
            where = "chain" if layout.graph.is_chain else "graph"
            raise InputError(
                f"The Hamiltonian's term {name} spans {layout.graph.width_of(support)} qubits of "
                f"the {where}, and fits in no window of width {layout.width} that is measured. "
                "Give qre.Windows(graph=) with every pair that interacts, or raise `width`."
            )
        shifted = [(letters, places(tuple(qubits), support), thermal.beta * coefficient.real)]
        matrix = SparsePauliOp.from_sparse_list(shifted, len(support)).to_matrix()
        terms[support] = terms.get(support, 0) + matrix
    return terms, constant


def _pauli_terms(hamiltonian: SparsePauliOp | np.ndarray) -> list[tuple[str, list[int], complex]]:
    if isinstance(hamiltonian, np.ndarray):
        if len(hamiltonian).bit_count() != 1:
            raise InputError(
                f"The Hamiltonian has dimension {len(hamiltonian)}, so it is not that of "
                'qubits. Use method="pilot".'
            )
        mean = np.trace(hamiltonian) / len(hamiltonian)
        varying = hamiltonian - mean * np.eye(len(hamiltonian))
        size = np.abs(varying).max() or 1
        terms = size * SparsePauliOp.from_operator(varying / size, atol=_ROUNDING, rtol=0)
        return [("", [], mean), *_pauli_terms(terms)]
    return [term for term in hamiltonian.to_sparse_list() if term[2] != 0]
