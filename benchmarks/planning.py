"""Whether a plan's expected error is within a factor of two of the rms error of real runs.

Run `python -m benchmarks.planning [RUNS] [WORD]`, where WORD picks the cases that have it in their
name. The usual tool, a guess of 1/√shots, is printed beside each.
"""

import math
import sys
import time

import numpy as np

import qre_qiskit as qre
from benchmarks.common import random_pairs, report
from benchmarks.noise import device
from qre_qiskit.api.answering import answer, plan_for
from qre_qiskit.api.question import Question
from tests.execution.ibm.chains import chain_circuit
from tests.helpers import as_prepared, random_state


def cases():
    """Yield a name, the states, what is asked of them, and the options."""
    one, two, three = (random_pairs(n, 1)[0] for n in (1, 2, 3))
    for n, pair in enumerate((one, two, three), 1):
        for shots in (1e4, 1e6):
            yield f"D, pilot, {n} qubits, {shots:.0e}", pair, {}, {"shots": shots}
    few = {"shots": 1e5}
    yield "D, σ known", (two[0], qre.Known(two[1])), {}, few
    yield "D, equal states", (two[0], two[0]), {}, few
    yield "D, FakeManilaV2", two, {}, few | {"backend": "fake:manila"}
    yield "Petz, α = 1.5", two, {"alpha": 1.5}, few
    yield "f_t", two, {"t": 0.5}, few
    yield "fidelity", two, {"quantity": "fidelity"}, few
    yield "sandwiched Rényi", two, {"quantity": "sandwiched_renyi", "alpha": 2}, few
    for quantity, arguments in {
        "entropy": {},
        "purity": {},
        "coherence": {},
        "renyi_entropy": {"alpha": 3},
        "mutual_information": {"part": [0]},
        "log_negativity": {"part": [0]},
        "conditional_mutual_information": {"a": [0], "b": [1]},
    }.items():
        state = random_state(3, np.random.default_rng(0), 0.2, 2)
        yield quantity, (state,), {"quantity": quantity, **arguments}, few
    yield "D, loop, 1 qubit", one, {}, {"method": "variational", "shots": 1e6}
    yield "D, loop, 2 qubits", two, {}, {"method": "variational", "shots": 1e6}
    yield "D, paper, 1 qubit", one, {}, {"method": qre.Paper(iterations=30), "shots": 1e6}
    chain = chain_circuit(6, ancillas=True)
    entropy = {"quantity": "entropy"}
    yield "entropy, windows, 6 qubits", (chain,), entropy, few | {"method": "windows"}
    yield "entropy, few-body, 6 qubits", (chain,), entropy, few | {"method": "few-body"}
    yield "purity, direct, 6 qubits", (chain_circuit(6),), {"quantity": "purity"}, few
    # This has no exact value here, so its runs' spread stands for its error.
    wide = chain_circuit(12, ancillas=True)
    yield "entropy, windows, 12 qubits", (wide,), entropy, few | {"backend": "aer"}


def main(runs: int = 12, word: str = "") -> None:
    for name, states, asked, options in cases():
        if word not in name:
            continue
        question = Question.chosen(*states, **asked)
        options = {"backend": "matrix"} | options
        start = time.process_time()
        low, high = plan_for(question, options | {"seed": 0}).expected_error
        planning = time.process_time() - start
        values = [answer(question, options | {"seed": seed + 1}).value for seed in range(runs)]
        running = (time.process_time() - start - planning) / runs
        if options["backend"] == "fake:manila":
            question = Question.chosen(*(as_prepared(device("manila"), state) for state in states))
        truth = question.exact_value() if question.has_cheap_matrices else np.mean(values)
        rms = math.sqrt(np.mean((np.array(values) - truth) ** 2))
        ratio, guess = math.sqrt(low * high) / rms, options["shots"] ** -0.5 / rms
        print(f"{name}: rms {rms:.2g}, planned in {planning:.2f} s and run in {running:.2f} s")
        label = f"  factor between plan and rms (plan {ratio:.2f}×, 1/√shots {guess:.2f}×)"
        report(label, max(ratio, 1 / ratio), 2)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])
