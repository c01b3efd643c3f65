"""Which qubits are neighbours, and the regions that windows make of them.

A *region* is a tuple of qubits in rising order. A *window* of some width is a largest connected
region whose qubits are all fewer than that many edges apart. On a chain it is a run of `width`
qubits. At width 3 it is a qubit with its neighbours, or a square.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import combinations, pairwise
from typing import Any, TypeAlias

import numpy as np
import rustworkx as rx

from ...errors import InputError, check_integer

Region: TypeAlias = tuple[int, ...]
Pairs: TypeAlias = tuple[tuple[int, int], ...]

# A window of six qubits has 4,095 parameters, which take seconds to solve for.
MAX_WINDOW = 5
# The check of distant pairs takes about 1 GB at this size, and grows as its square.
MAX_QUBITS = 1000
# The regions around a qubit grow as the square of its neighbours.
MAX_NEIGHBOURS = 8


def checked_pairs(graph: Any) -> Pairs:
    """Return the edges of a `CouplingMap` or of a list of pairs, once each and in order."""
    try:
        pairs = [(first, second) for first, second in graph]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise InputError(
            "graph must be a CouplingMap or a list of pairs of qubits, such as [(0, 1), (1, 2)], "
            f"not {graph!r:.80}."
        )
    edges = set()
    for pair in pairs:
        first, second = sorted(check_integer("A qubit of graph", qubit, 0) for qubit in pair)
        if first == second:
            raise InputError(f"graph joins qubit {first} to itself. Leave that pair out.")
        edges.add((first, second))
    return tuple(sorted(edges))


class Graph:
    """The geometry of a state's qubits.

    Attributes:
        num_qubits: The state's.
        edges: Its pairs of neighbours.
        is_chain: Whether they join each qubit to the next, and no others.
        distances: The edges between any two qubits, or `num_qubits` if no path joins them.
    """

    def __init__(self, num_qubits: int, pairs: Pairs | None = None) -> None:
        """Take the chain, or pairs from `checked_pairs`. Refuse those that are not the state's."""
        if num_qubits > MAX_QUBITS:
            raise InputError(
                f"Windows take at most {MAX_QUBITS:,} qubits, and the state has {num_qubits:,}. "
                "Estimate a part of it."
            )
        chain = tuple(pairwise(range(num_qubits)))
        self.num_qubits = num_qubits
        self.edges = pairs or chain
        self.is_chain = self.edges == chain
        if pairs:
            _check_match(num_qubits, Counter(qubit for pair in pairs for qubit in pair))
        self._graph: rx.PyGraph[Any, Any] = rx.PyGraph()
        self._graph.add_nodes_from(range(num_qubits))
        self._graph.add_edges_from_no_data(list(self.edges))
        self.distances = rx.graph_distance_matrix(self._graph, null_value=num_qubits).astype(int)

    def windows(self, width: int) -> list[Region]:
        """Return the windows of a width, or refuse if one is too large."""
        found: list[Region] = []
        regions: set[Region] = {(qubit,) for qubit in range(self.num_qubits)}
        while regions:
            if len(region := min(regions)) > MAX_WINDOW:
                raise InputError(
                    f"On this graph, a window of width {width} holds qubits {list(region)} or "
                    f"more, and the limit is {MAX_WINDOW}. Lower `width`, leave the weakest pairs "
                    'out of the graph, or on up to ten qubits use method="few-body".'
                )
            grown = {r: [x for x in self.grown(r) if self.width_of(x) <= width] for r in regions}
            found += [region for region, larger in grown.items() if not larger]
            regions = {region for larger in grown.values() for region in larger}
        return sorted(found)

    def order(self) -> list[int]:
        """Return the qubits by their distance from qubit 0."""
        return np.argsort(self.distances[0], kind="stable").tolist()

    def width_of(self, region: Region) -> int:
        """Return how many qubits a region is across."""
        return int(self.distances[np.ix_(region, region)].max()) + 1

    def grown(self, region: Region) -> list[Region]:
        """Return a region with each of its neighbours in turn."""
        outside = {other for qubit in region for other in self._graph.neighbors(qubit)}
        return [tuple(sorted((*region, qubit))) for qubit in sorted(outside.difference(region))]

    def around(self, region: Region, radius: int, most: int | None = None) -> Region:
        """Return the qubits within a radius of a region, or the `most` nearest of them."""
        distances = self.distances[list(region)]
        nearest = np.lexsort((distances.sum(axis=0), distances.min(axis=0)))[:most]
        reach = min(radius, self.num_qubits - 1)
        return tuple(sorted(nearest[distances.min(axis=0)[nearest] <= reach].tolist()))

    def edges_in(self, region: Region) -> list[tuple[int, int]]:
        """Return the edges that have both ends in a region."""
        return [pair for pair in combinations(region, 2) if self.distances[pair] == 1]

    def shares(self, region: Region) -> dict[int, float]:
        """Divide what a region holds jointly among its edges, and each edge between its ends."""
        ends = Counter([qubit for edge in self.edges_in(region) for qubit in edge] or region)
        return {qubit: count / ends.total() for qubit, count in ends.items()}

    def loops(self) -> list[list[int]]:
        """Return the shortest loop through each edge, once each, as its qubits in turn."""
        found, graph = {}, self._graph.copy()
        for first, second in self.edges:
            graph.remove_edge(first, second)
            for path in rx.dijkstra_shortest_paths(graph, first, second).values():
                found[frozenset(path)] = list(path)
            graph.add_edge(first, second, None)
        return list(found.values())


def _check_match(num_qubits: int, neighbours: Counter[int]) -> None:
    mismatch = f"The graph does not match the state, whose qubits are 0 to {num_qubits - 1}:"
    if (highest := max(neighbours)) >= num_qubits:
        raise InputError(
            f"{mismatch} it has a qubit {highest}. Number the graph by the state's own qubits. For "
            "part of a device, coupling_map.reduce(qubits) does that."
        )
    if absent := sorted(set(range(num_qubits)) - neighbours.keys()):
        raise InputError(
            f"{mismatch} qubit {absent[0]} is in none of its pairs. Pair a qubit that has no "
            "neighbour with any other."
        )
    qubit, count = neighbours.most_common(1)[0]
    if count > MAX_NEIGHBOURS:
        raise InputError(
            f"Qubit {qubit} has {count} neighbours in the graph, and windows take at most "
            f'{MAX_NEIGHBOURS}. On up to ten qubits, method="few-body" takes any geometry.'
        )


class Regions:
    """Some regions, which can be looked up by the qubits that they hold."""

    def __init__(self, regions: Iterable[Region]) -> None:
        self._by_qubit: dict[int, set[Region]] = defaultdict(set)
        for region in regions:
            for qubit in region:
                self._by_qubit[qubit].add(region)

    def touching(self, region: Region) -> list[Region]:
        """Return those that share a qubit with a region."""
        return sorted({other for qubit in region for other in self._by_qubit[qubit]})

    def holding(self, region: Region) -> list[Region]:
        """Return those that hold all of a region."""
        return sorted(other for other in self._by_qubit[region[0]] if set(region) <= set(other))

    def within(self, region: Region) -> list[Region]:
        """Return those that a region holds whole."""
        return [other for other in self.touching(region) if set(other) <= set(region)]


def additions(regions: Iterable[Region]) -> dict[Region, Mapping[Region, int]]:
    """Say what each of some regions, and each of their overlaps, *adds* to a sum.

    That is a quantity's value on it, less what the smaller regions inside it add. What all of them
    add is the sum over the largest regions, with each overlap counted once: Kikuchi's sum.

    Returns:
        For each region, how many times the value on each region counts in what it adds.
    """
    closed = latest = set(regions)
    given = Regions(closed)
    while latest := {overlap(a, b) for a in latest for b in given.touching(a)} - closed:
        closed = closed | latest
    every = Regions(closed)
    found: dict[Region, Mapping[Region, int]] = {}
    for region in sorted(sorted(closed), key=len):
        signs = Counter({region: 1})
        for part in every.within(region):
            signs.subtract(found.get(part, {}))
        found[region] = {part: sign for part, sign in signs.items() if sign}
    return found


def overlap(first: Region, second: Region) -> Region:
    """Return the qubits that two regions share."""
    return tuple(qubit for qubit in first if qubit in second)


def places(part: Region, whole: Region) -> Region:
    """Return where some qubits are among others."""
    return tuple(map(whole.index, part))
