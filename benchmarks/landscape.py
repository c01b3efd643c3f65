"""The barren-plateau experiment at the paper's sizes: `python -m benchmarks.landscape`."""

import time

import qre_qiskit as qre
from benchmarks.common import report


def main() -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    landscape = qre.landscape.survey(seed=1)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(landscape, end="\n\n")
    report(f"1 to 6 qubits, 1 to 5 layers: seconds ({cpu:.0f} of CPU)", wall, 120)


if __name__ == "__main__":
    main()
