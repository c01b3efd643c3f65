"""The paper's route: differential evolution of an ansatz, scored by sampled divergences."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import Statevector

from ..errors import InputError, check_integer, spell_checked
from .circuits import layered_ansatz, qubits_for
from .sampled import Reading, measure

# The part of the budget that measures the winner again.
_FINAL_FRACTION = 0.1
# A stored search keeps its arguments in this file, beside a run folder for each estimate.
SEARCH = "search.json"


@spell_checked
@dataclass(frozen=True, kw_only=True)
class Evolution:
    """Settings of the paper's route of `coherent_information`, to pass as `route`.

    Args:
        layers: Layers of one-qubit gates in the ansatz, with a chain of CNOTs between each two.
        reference_qubits: The size of the reference, which limits the code's rank. The paper has
            as many as there are input qubits. Each makes an estimate several times dearer.
        population: The number of candidates in a generation.
        generations: How many follow the first, random one.

    Raises:
        InputError: If a setting is unknown or out of range.
    """

    layers: int = 2
    reference_qubits: int = 1
    population: int = 20
    generations: int = 50

    def __post_init__(self) -> None:
        limits = {
            "layers": (2, 100),
            "reference_qubits": (1, 6),
            "population": (5, 10_000),
            "generations": (1, 100_000),
        }
        for name, (low, high) in limits.items():
            object.__setattr__(self, name, check_integer(name, getattr(self, name), low, high))


class Evolved(NamedTuple):
    """The winner, a reading of it on fresh shots, and the accounts of the whole search."""

    amplitudes: np.ndarray
    reading: Reading
    shots: int
    jobs: int
    evaluations: int
    history: tuple[float, ...]


def evolve(
    kraus: np.ndarray, uses: int, route: Evolution, seed: int, options: dict[str, Any]
) -> Evolved:
    """Search. `options` go to every estimate, except that `shots` is shared out among them."""
    from scipy.optimize import differential_evolution
    from tqdm.auto import tqdm

    from ..api.methods import Pilot

    inputs = kraus.shape[2]
    if inputs != 2 ** qubits_for(inputs):
        raise InputError(
            f"The paper's ansatz acts on qubits, and this channel's input has dimension {inputs}. "
            "Use the fast route, and then channels.confirm."
        )
    ansatz = layered_ansatz(uses * qubits_for(inputs), route.reference_qubits, route.layers)
    planned = route.population * (route.generations + 1)
    each, last = _budgets(options.get("shots"), planned)
    rng = np.random.default_rng(seed)
    costs: list[tuple[int, int]] = []
    history: list[float] = []

    def read(angles: np.ndarray, settings: dict[str, Any]) -> Reading:
        settings = settings | {"seed": int(rng.integers(2**63)), "progress": False}
        if options.get("run_dir") is not None:
            settings["run_dir"] = estimate_folder(options["run_dir"], len(costs))
        reading = measure(ansatz.assign_parameters(angles), kraus, uses, settings)
        costs.append((reading.estimate.shots, reading.estimate.jobs))
        bar.update()
        return reading

    def loss(angles: np.ndarray) -> float:
        # Ranking candidates needs no interval.
        quick = {"method": Pilot(refit=False, resamples=0), **options, "shots": each}
        return -read(angles, quick).value

    def record(intermediate_result: Any) -> None:
        history.append(-float(intermediate_result.fun))
        bar.set_postfix_str(f"best {history[-1]:.4f}", False)

    with tqdm(total=planned + 1, desc="evolving", disable=not options.get("progress")) as bar:
        try:
            winner = differential_evolution(
                loss,
                [(0, 2 * np.pi)] * ansatz.num_parameters,
                init=rng.uniform(0, 2 * np.pi, (route.population, ansatz.num_parameters)),
                maxiter=route.generations,
                mutation=(0.3, 0.8),
                tol=0,
                polish=False,
                callback=record,
                rng=rng,
            ).x
        except RuntimeError as error:
            # SciPy wraps any ValueError from the first generation.
            if not isinstance(error.__cause__, InputError):
                raise
            hint = f" (Each of {planned:,} estimates gets a part of the shots.)" * (each != last)
            raise InputError(f"{error.__cause__}{hint}") from None
        # The winner's own score is flattered by its luck, so it is measured again.
        reading = read(winner, options | {"shots": last})
    amplitudes = Statevector(ansatz.assign_parameters(winner)).data.reshape(-1, inputs**uses)
    shots, jobs = map(sum, zip(*costs, strict=True))
    return Evolved(amplitudes, reading, shots, jobs, len(costs), tuple(history))


def estimate_folder(run_dir: Any, number: int) -> Path:
    """Return the run folder of one of a search's estimates."""
    return Path(run_dir, f"estimate-{number:05}")


def _budgets(shots: Any, planned: int) -> tuple[Any, Any]:
    """Return the shots for each estimate of the search, and for the final one."""
    if shots is None or (isinstance(shots, str) and shots == "exact"):
        return shots, shots
    shots = check_integer('shots (or "exact")', shots, 2 * planned)
    each = min(int((1 - _FINAL_FRACTION) * shots) // planned, shots // (planned + 1))
    return each, shots - each * planned
