import json
import math
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, partial_trace, random_unitary
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from scipy.linalg import logm

import qre_qiskit as qre
from qre_qiskit.data.records import PAULI_BASES, CountedState, Records
from qre_qiskit.methods.windows.graph import Graph, checked_pairs
from qre_qiskit.methods.windows.known import GibbsWindows
from qre_qiskit.methods.windows.layout import Layout
from qre_qiskit.methods.windows.shots import dealt
from tests.helpers import random_state
from tests.methods.lattices import (
    Device,
    GraphState,
    Ising,
    counts_of,
    grid,
    pairs_of,
    random_axes,
    thermal,
    transverse_ising,
)

# Two qubits of three neighbours each, as on a heavy-hex device.
TREE = [(0, 1), (1, 2), (1, 3), (3, 4), (4, 5), (4, 6)]
ON_MATRICES = {"backend": "matrix", "seed": 1}


def layout_of(pairs, width=3):
    return Layout(Graph(np.max(pairs) + 1, checked_pairs(pairs)), width)


def ising(edges, coupling, field=0.1):
    n = np.max(edges) + 1
    axes = random_axes(n, np.random.default_rng(0))
    return Ising(edges, np.full(len(edges), coupling), np.full(n, field), axes)


def holds(estimate, truth):
    return estimate.interval[0] <= truth <= estimate.interval[1]


def codes(estimate):
    return [warning.code for warning in estimate.warnings]


def test_windows_are_stars_and_squares():
    assert layout_of(TREE).windows == [(0, 1, 2, 3), (1, 3, 4), (3, 4, 5, 6)]
    assert layout_of(TREE).checks == [(0, 1, 2, 3, 4), (1, 3, 4, 5, 6)]
    assert layout_of(grid(2, 3)).windows == [(0, 1, 2, 4), (0, 1, 3, 4), (1, 2, 4, 5), (1, 3, 4, 5)]
    assert layout_of([(0, 1), (1, 2), (0, 2), (2, 3)], 2).windows == [(0, 1, 2), (2, 3)]


@pytest.mark.parametrize(
    "pairs", [*(pairs_of(CouplingMap.from_heavy_hex(d)) for d in (3, 9)), grid(3, 3), grid(9, 9)]
)
def test_243_settings_measure_every_region_equally_at_any_size(pairs):
    layout = layout_of(pairs)
    settings = layout.settings()
    assert len(settings) == 243
    for region in (*layout.windows, *layout.checks):
        cells = settings[:, region] @ 3 ** np.arange(len(region))
        assert set(np.bincount(cells, minlength=3 ** len(region))) == {3 ** (5 - len(region))}


def test_exact_shots_give_the_sum_over_edges_less_their_shared_qubits():
    rng, edges = np.random.default_rng(0), [(0, 2), (1, 2), (2, 3)]
    rho, sigma = random_state(4, rng, 0.1), random_state(4, rng, 0.1)

    def on(*kept):
        a, b = (partial_trace(x, list({0, 1, 2, 3} - {*kept})).data for x in (rho, sigma))
        return np.trace(a @ (logm(a) - logm(b))).real

    options = {"method": qre.Windows(2, edges), "shots": "exact", "base": math.e, **ON_MATRICES}
    found = qre.relative_entropy(rho, sigma, **options)
    joint = [(a, b, on(a, b) - on(a) - on(b)) for a, b in edges]
    assert found.value == pytest.approx(sum(on(*edge) for edge in edges) - 2 * on(2), abs=1e-5)
    assert np.array(found.edges) == pytest.approx(np.array(joint), abs=1e-5)
    assert found.sites[0] == pytest.approx(on(0) + joint[0][2] / 2, abs=1e-5)
    assert qre.Estimate.from_dict(json.loads(json.dumps(found.to_dict()))) == found


def test_a_chain_is_one_case_of_a_graph():
    rho = random_state(4, np.random.default_rng(0), 0.5)
    methods = qre.Windows(2), qre.Windows(2, CouplingMap.from_line(4))
    first, second = (qre.entropy(rho, method=x, shots=1e4, **ON_MATRICES) for x in methods)
    assert first == second


def test_a_run_finds_the_bad_qubit_of_a_graph_state_and_draws_it():
    sigma = GraphState(TREE, np.full(7, 0.1))
    rho = replace(sigma, errors=np.where(np.arange(7) == 4, 0.4, 0.1))
    device, method = Device(rho, 0), qre.Windows(graph=TREE)
    found = qre.relative_entropy(
        rho.circuit, sigma.gibbs(), method=method, backend=device, shots=2e5, seed=1
    )
    assert abs(found.value - rho.divergence(sigma)) < 3 * found.stderr < 0.4 * found.value
    assert np.argmax(found.sites) == 4 and len(device.settings) == 243
    assert np.abs(found.sites[:3]).max() < 3 * max(found.site_errors[:3]) < 0.3 * found.sites[4]
    assert "rest on the ln Z that was given" in found.notes[1]
    nodes = qre.plots.graph(found).axes[0].collections[-1]
    assert nodes.get_facecolors()[:, 1].argmin() == 4
    with pytest.raises(qre.InputError, match="each of the 7 qubits"):
        qre.plots.graph(found, [(0, 0)])


def test_a_thermal_state_with_loops_is_right_on_its_graph_and_noticed_off_it():
    edges = grid(2, 3)
    (rho, _), (sigma, gibbs) = (thermal(transverse_ising(edges, 6), 6, b) for b in (0.2, 0.45))
    truth = qre.exact.relative_entropy(rho, gibbs)
    found = qre.relative_entropy(rho, gibbs, method=qre.Windows(graph=edges), **ON_MATRICES)
    assert found.value == pytest.approx(truth, rel=0.02) and holds(found, truth)
    assert 0.8 * truth < found.lower_bound < truth and not found.warnings
    # The couplings between the two rows fade faster than those of a chain may.
    weak = [
        (a, on, j / 4 if max(on) - min(on) == 3 else j) for a, on, j in transverse_ising(edges, 6)
    ]
    rho, sigma = (thermal(weak, 6, beta)[0] for beta in (0.2, 0.6))
    found = qre.relative_entropy(rho, sigma, method=qre.Windows(2), **ON_MATRICES)
    assert "distant-correlations" in codes(found)
    assert holds(found, qre.exact.relative_entropy(rho, sigma))


def test_a_signal_too_faint_to_stand_out_in_a_fit_is_in_the_interval():
    star, rng = [(0, 1), (0, 2), (0, 3)], np.random.default_rng(0)
    strings = ["".join(x) for x in rng.choice(list("XYZ"), (60, 4))]
    rho = (np.eye(16) + 0.02 * SparsePauliOp(strings, rng.choice([-1, 1], 60)).to_matrix()) / 16
    options = {"method": qre.Windows(graph=star), "backend": "matrix", "shots": 1e5}
    found = [qre.entropy(rho, seed=seed, **options) for seed in range(4)]
    truth = qre.exact.entropy(rho)
    assert all(holds(each, truth) for each in found)
    assert np.mean([abs(each.value - truth) / each.stderr for each in found]) > 2


@pytest.mark.parametrize("sigma", [ising(grid(3, 4), 0.3), ising([*grid(1, 12), (0, 11)], 0.9, 0)])
def test_ln_z_from_the_expansion_is_within_its_stated_error(sigma):
    upright = replace(sigma, axes=np.tile([0.0, 0, 1], (12, 1)))
    found = GibbsWindows(
        upright.gibbs(with_log_partition=False).checked, layout_of(sigma.edges), "sigma"
    )
    assert 5 * abs(found.log_partition - sigma.log_partition) < found.error < 0.03


def test_a_bound_says_that_it_rests_on_an_expansion_and_a_given_ln_z_moves_it():
    edges = [*TREE, (6, 7), (7, 8), (7, 9), (9, 10)]
    rho, sigma = ising(edges, 0.2), ising(edges, 0.5)
    counts = counts_of(rho, layout_of(edges, 2).settings(), 1500, np.random.default_rng(0))
    hamiltonian = sigma.gibbs().hamiltonian + SparsePauliOp("I" * 11, 3)
    expanded, given = (
        qre.relative_entropy(counts, gibbs, method=qre.Windows(2, edges), seed=1)
        for gibbs in (qre.Gibbs(hamiltonian, 1), qre.Gibbs(hamiltonian, 1, sigma.log_partition - 2))
    )
    assert "ln Z is approximate, from a cluster expansion" in expanded.notes[1]
    assert holds(expanded, rho.divergence(sigma)) and not expanded.warnings
    assert given.value - expanded.value == pytest.approx(1 / math.log(2))


def test_random_settings_may_lack_a_few_of_a_large_windows_but_not_most():
    rho, rng, method = ising(TREE, 0.4), np.random.default_rng(0), qre.Windows(graph=TREE)
    truth = 7 - rho.divergence(ising(TREE, 0, 0))
    found = qre.entropy(counts_of(rho, rng.integers(3, size=(330, 7)), 400, rng), method=method)
    assert holds(found, truth) and not found.warnings and "The counts lack" in found.notes[0]
    few = layout_of(TREE, 2).settings()
    few[:, [2, 6]] = few[:, [0, 5]] + few[:, [1, 4]] + few[:, [3, 3]]
    with pytest.raises(qre.InputError, match=r"0 shots measure qubits \[1, 3, 4\] in"):
        qre.entropy(counts_of(rho, few[:, [0, 1, 2, 3, 1, 5, 6]] % 3, 100, rng), method=method)
    found = qre.entropy(counts_of(rho, few % 3, 100, rng), method=method)
    assert "settings-missing" in codes(found) and holds(found, truth)
    settings = layout_of(TREE).settings()
    lacking = settings[(settings[:, :4] != [2, 0, 2, 2]).any(axis=1)]
    gibbs = GraphState(TREE, np.full(7, 0.2)).gibbs()
    with pytest.raises(qre.InputError, match="0 shots measure qubits 0 to 3 in Z X Z Z"):
        qre.relative_entropy(counts_of(rho, lacking, 30, rng), gibbs, method=method)


def test_two_states_from_the_same_shots_share_their_noise():
    rho, rng = ising(grid(1, 3), 0.4, 0.3), np.random.default_rng(0)
    (records,) = counts_of(rho, layout_of(rho.edges).settings(), 400, rng).parts
    same, other = CountedState((records,)), CountedState((replace(records, origin="other"),))
    shared, apart = (
        qre.relative_entropy(same, sigma, method=qre.Windows(2), seed=1) for sigma in (same, other)
    )
    assert shared.value < 1e-6 and shared.stderr < 1e-6 < 1e-3 < apart.stderr
    assert apart.interval[0] == 0


@pytest.mark.parametrize("drift", [0, 0.15])
def test_drift_in_random_bases_widens_the_interval_and_withholds_the_bound(drift):
    rng, n = np.random.default_rng(0), 4
    turns = np.array([random_unitary(2, seed=rng).data for _ in range(60 * n)])
    heights = (np.abs(turns[:, 0, 0]) ** 2 * 2 - 1).reshape(60, n)
    means = (heights * np.linspace(0.7 - drift, 0.7 + drift, 60)[:, None]).repeat(1000, axis=0)
    bits = (rng.random(means.shape) < (1 - means) / 2).astype(np.uint8)
    settings, setting = 3 + np.arange(60 * n).reshape(60, n), np.arange(60).repeat(1000)
    records = Records(np.array([*PAULI_BASES, *turns]), settings, setting, bits, 1 + 0 * setting)
    found = qre.entropy(CountedState((records,)), method=qre.Windows(1), seed=1)
    assert holds(found, n * qre.exact.entropy(np.diag([0.85, 0.15])))
    assert ("misfit" in codes(found)) == (found.upper_bound is None) == bool(drift)
    assert (found.stderr > 0.02) == bool(drift)


def test_a_tally_of_eleven_qubits_does_not_overflow():
    ones = np.ones((1, 11), np.uint8)
    records = Records(PAULI_BASES, 2 * ones, np.zeros(1, int), ones, np.ones(1, int))
    shots = dealt({"rho": [records]}, np.random.default_rng(0))["rho"]
    assert shots.cells(0, tuple(range(11)))[0] % 6**11 == 6**11 - 1


def test_aers_stabiliser_method_runs_a_wide_circuit_with_pauli_noise():
    circuit, noise = QuantumCircuit(26), NoiseModel()
    circuit.h(range(26))
    circuit.id(range(26))
    noise.add_all_qubit_quantum_error(pauli_error([("Z", 0.2), ("I", 0.8)]), "id")
    backend = AerSimulator(method="stabilizer", noise_model=noise)
    found = qre.entropy(circuit, method=qre.Windows(1), backend=backend, shots=5e3, seed=1)
    assert abs(found.value - 26 * qre.exact.entropy(np.diag([0.8, 0.2]))) < 3 * found.stderr < 1.5


def test_a_graph_and_ln_z_on_the_command_line_in_a_config_and_in_a_resumed_run(tmp_path, command):
    np.save(tmp_path / "rho.npy", random_state(3, np.random.default_rng(0), 0.9))
    (tmp_path / "h.txt").write_text("1 ZIZ\n")
    (tmp_path / "graph.txt").write_text("# a star\n0 2\n2 1\n")
    config = tmp_path / "run.toml"
    config.write_text(
        'rho = "rho.npy"\nsigma = {hamiltonian = "h.txt", beta = 1, log_partition = 3}\n'
        '[windows]\ngraph = "graph.txt"\n'
    )
    shared = "--width", 2, "--shots", 1e4, "--seed", 1, "--backend", "matrix", "--json"
    gibbs = "--hamiltonian", tmp_path / "h.txt", "--beta", 1, "--log-partition", 3
    first = command("run", config, *shared, "--run-dir", tmp_path / "run")
    second = command("estimate", tmp_path / "rho.npy", *gibbs, "--graph", "0-2,1-2", *shared)
    found = qre.resume(tmp_path / "run")
    assert json.loads(first[1])["value"] == json.loads(second[1])["value"] == found.value
    assert [edge[:2] for edge in found.edges] == [(0, 2), (1, 2)]
    assert "graph.png" in command("plot", tmp_path / "run")[1]
    assert "pairs of qubits" in command("run", config, "--graph", "0-1,2")[2]


def test_what_does_not_fit_is_refused_by_name_before_any_shot():
    def asked(graph, n=7, shots=1e6, sigma=None):
        state, method = QuantumCircuit(n), qre.Windows(graph=graph)
        options = {"method": method, "backend": Device(None, 0), "shots": shots}
        return qre.relative_entropy(state, sigma or state, **options)

    field = SparsePauliOp("ZIIIIII")
    for arguments, words in [
        ((TREE, 6), "graph does not match.*has a qubit 6"),
        ((TREE, 8), "graph does not match.*qubit 7 is in none"),
        (([(0, 1, 2)],), "graph must be"),
        (("heavy-hex",), "graph must be"),
        (([(0, 0.5)],), "qubit of graph must be a whole number"),
        (([(1, 1)],), "joins qubit 1 to itself"),
        ((CouplingMap.from_full(7),), "limit is 5.*few-body"),
        ((CouplingMap.from_full(60), 60), "59 neighbours"),
        ((None, 1001), "at most 1,000 qubits"),
        ((None, 100, 1e8), "exhaust memory"),
        ((TREE, 7, 1e6, qre.Gibbs("ZIIIIIZ", 1)), "Z0 Z6 spans 5 qubits of the graph"),
        ((TREE, 7, 1e6, qre.Gibbs(field, 1, log_partition=7.6)), "cannot be this Gibbs state's"),
    ]:
        with pytest.raises(qre.InputError, match=words):
            asked(*arguments)
    with pytest.raises(qre.InputError, match="log_partition"):
        qre.Gibbs(field, 1, log_partition=math.nan)
