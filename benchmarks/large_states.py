"""The variational method on circuits of 4, 6 and 8 qubits, whose D has a closed form.

Each state is a product of mixed qubits, turned by a shallow circuit. Each qubit is purified by a
partner, so Aer simulates twice as many.
"""

import resource
import sys
import time
from unittest.mock import patch

import qre_qiskit as qre
from qre_qiskit.execution.executor import Executor
from tests.helpers import structured_pair

from .common import report

SIZES = (4, 6, 8)


def measure(num_qubits: int, *, shared: bool) -> None:
    states, exact = structured_pair(num_qubits, seed=num_qubits, shared=shared)
    start = time.perf_counter()
    with patch.object(Executor, "measure", autospec=True, side_effect=Executor.measure) as spy:
        estimate = qre.relative_entropy(*states, method="variational", seed=1)
    circuits = sum(len(request.rows) for call in spy.call_args_list for request in call.args[1])
    minutes, reached = (time.perf_counter() - start) / 60, 100 * estimate.value / exact
    print(
        f"\nn = {num_qubits}, {'one eigenbasis' if shared else 'two eigenbases'}: "
        f"{reached:.1f}% of D = {exact:.3f}, bound {100 * estimate.lower_bound / exact:.1f}%, "
        f"{circuits:,} circuits, {estimate.shots:.1e} shots"
    )
    if shared:
        report("  share of D reached, %", reached, 90, at_least=True)
    report("  minutes", minutes, 10)
    report("  peak memory so far, GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, 2)


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or SIZES):
        measure(size, shared=True)
        measure(size, shared=False)
