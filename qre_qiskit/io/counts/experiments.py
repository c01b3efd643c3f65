"""State tomography from qiskit-experiments, as its `ExperimentData` or as that object's `data`."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...data.records import CountedState
from ...errors import InputError
from ...states.source import qubit_indices
from .amounts import as_numbers
from .bases import as_records, numbered_bases
from .conventions import Conventions
from .outcomes import as_bits, plain_label


class _Circuit(NamedTuple):
    """One experiment's part in a circuit, which composite experiments may share.

    Attributes:
        path: The experiment's place in each composite one around it.
        parent: The type of the innermost of those.
        metadata: The experiment's own.
        counts: Those of the whole circuit.
        clbits: Where the experiment's bits lie in them, if it does not have them all.
    """

    path: tuple[int, ...]
    parent: str
    metadata: Mapping[str, Any]
    counts: Mapping[Any, Any]
    clbits: list[int] | None

    def read(self, clbits: Sequence[int], name: str) -> tuple[np.ndarray, np.ndarray]:
        """Return some of the experiment's bits in each outcome, and the outcome's count."""
        wanted = [clbit if self.clbits is None else self.clbits[clbit] for clbit in clbits]
        keys = [plain_label(key) for key in self.counts]
        width = len(keys[0])
        if keys[0].startswith("0x"):
            width = max(max(wanted) + 1, 4 * max(map(len, keys)))
        shots = as_numbers(list(self.counts.values()), lambda at: name)
        if (shots != shots.round()).any():
            raise InputError(f"{name} holds probabilities where raw counts belong.")
        return as_bits(keys, width, lambda at: name)[:, ::-1][:, wanted], shots.astype(np.int64)


def is_experiment_list(data: Any) -> bool:
    """Tell whether this is what `ExperimentData.data` returns."""
    first = data[0] if isinstance(data, list | tuple) and data else None
    metadata = first.get("metadata") if isinstance(first, Mapping) else None
    marks = {"m_idx", "p_idx", "state_label", "composite_metadata"}
    return isinstance(metadata, Mapping) and not marks.isdisjoint(metadata)


def read_experiment(data: Any, conventions: Conventions) -> CountedState:
    """Read one state's tomography, with its qubits in the order of the library's own fit.

    Args:
        data: An `ExperimentData`, or the list of its circuits' results.
        conventions: The user's options.

    Returns:
        The counts, with the calibration of a mitigated experiment.

    Raises:
        InputError: If it is no state tomography, or an option has to say which state is meant.
    """
    options = ("bases", "calibration", "state", "condition", "measurement_indices")
    conventions.allow("qiskit-experiments' data", *options)
    if hasattr(data, "block_for_results"):
        data.block_for_results()
    try:
        return _read(data, conventions)
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{conventions.name} is not as qiskit-experiments writes it. Each entry needs counts, "
            "and metadata whose m_idx and clbits fit those counts."
        ) from error


def _read(data: Any, conventions: Conventions) -> CountedState:
    name = conventions.name
    entries = data if isinstance(data, list | tuple) else data.data()
    groups: dict[tuple[int, ...], list[_Circuit]] = defaultdict(list)
    for entry in entries:
        for circuit in _unnested(_Circuit((), "", entry["metadata"], entry["counts"], None)):
            groups[circuit.path] += [circuit] if circuit.counts else []
    kinds = {path: circuits[0].metadata.keys() for path, circuits in groups.items() if circuits}
    paths = [path for path, keys in kinds.items() if "m_idx" in keys and "p_idx" not in keys]
    if not paths:
        is_process = any("p_idx" in keys for keys in kinds.values())
        found = (
            "process tomography, of a channel and not a state" if is_process else "no tomography"
        )
        raise InputError(f"{name} holds {found}. Give a finished StateTomography.")
    # Mitigated tomography is a composite experiment, but users count it as one.
    names = {
        ".".join(map(str, path[: len(path) - ("Mitigated" in groups[path][0].parent)])) or "0": path
        for path in sorted(paths)
    }
    path = names[conventions.choose(list(names), "experiments")]
    circuits, width = groups[path], len(groups[path][0].metadata["m_idx"])
    conventions.check_size(sum(len(circuit.counts) for circuit in circuits), width)
    bits, repeats = zip(*(_conditioned(circuit, conventions) for circuit in circuits), strict=True)
    settings = np.array([circuit.metadata["m_idx"] for circuit in circuits])

    experiment, about = _component(data, path)
    bases = _own_bases(experiment, about, conventions)
    if bases is None:
        bases = np.array([numbered_bases(conventions, "ZXY")] * width)
    if settings.min() < 0 or settings.max() >= bases.shape[1]:
        raise InputError(
            f"{name} has bases numbered {np.unique(settings).tolist()}, so it was not measured in "
            "Z, X and Y alone. List its measurement_basis in bases=."
        )
    for other, keys in kinds.items():
        is_beside = other[:-1] == path[:-1] and "Parallel" not in circuits[0].parent
        if "state_label" in keys and is_beside and conventions.calibration is None:
            qubits = about.get("m_qubits"), _component(data, other)[1].get("physical_qubits")
            counts = _calibration(groups[other], *qubits, width, conventions)
            conventions = replace(conventions, calibration=counts)
    setting = np.arange(len(circuits)).repeat([len(each) for each in bits])
    settings, bases = settings + bases.shape[1] * np.arange(width), bases.reshape(-1, 2, 2)
    arrays = np.concatenate(bits), np.concatenate(repeats)
    return CountedState((as_records(conventions, bases, settings, setting, *arrays),))


def _unnested(circuit: _Circuit) -> Iterator[_Circuit]:
    outer = circuit.metadata
    if "composite_metadata" not in outer:
        yield circuit
    for at, inner in enumerate(outer.get("composite_metadata", ())):
        clbits, parent = circuit.clbits, str(outer.get("experiment_type"))
        if own := outer.get("composite_clbits"):
            clbits = [clbit if clbits is None else clbits[clbit] for clbit in own[at]]
        path = (*circuit.path, outer["composite_index"][at])
        yield from _unnested(_Circuit(path, parent, inner, circuit.counts, clbits))


def _conditioned(circuit: _Circuit, conventions: Conventions) -> tuple[np.ndarray, np.ndarray]:
    """Return the tomography's bits and counts, for the shots that meet the user's condition."""
    name, condition = conventions.name, conventions.condition
    clbits, flags = circuit.metadata["clbits"], circuit.metadata.get("cond_clbits") or []
    if len(clbits) != len(circuit.metadata["m_idx"]):
        raise ValueError(clbits)
    bits, repeats = circuit.read(clbits, name)
    if condition == "any" or (condition is None and not flags):
        return bits, repeats
    if not flags:
        raise InputError(f"condition= does not apply to {name}, which has no conditional bits.")
    if not isinstance(condition, str) or len(condition) != len(flags) or condition.strip("01"):
        raise InputError(
            f"{name} holds one state for each value of its conditional bits {flags}. Choose one, "
            f'as in condition="{"0" * len(flags)}", or give condition="any" for their mixture.'
        )
    is_kept = (circuit.read(flags, name)[0] == [int(bit) for bit in condition[::-1]]).all(axis=1)
    return bits[is_kept], repeats[is_kept]


def _component(data: Any, path: tuple[int, ...]) -> tuple[Any, Mapping[str, Any]]:
    """Return an experiment and its metadata, as far as the data has kept them."""
    experiment, about = getattr(data, "experiment", None), getattr(data, "metadata", None) or {}
    for index in path:
        experiment = experiment and experiment.component_experiment(index)
        about = about["component_metadata"][index] if "component_metadata" in about else {}
    return experiment, about


def _own_bases(
    experiment: Any, about: Mapping[str, Any], conventions: Conventions
) -> np.ndarray | None:
    """Return each qubit's bases, if the experiment was given a `measurement_basis`."""
    if experiment is None or conventions.bases is not None:
        return None
    config = experiment.config()
    given = [each for each in (*config.args, *config.kwargs.values()) if hasattr(each, "matrix")]
    if not given:
        return None
    basis, qubits = given[0], about["m_qubits"]
    count = basis.index_shape(qubits[:1])[0]
    effects = [[basis.matrix([index], 0, [qubit]) for index in range(count)] for qubit in qubits]
    values, vectors = np.linalg.eigh(effects)
    if not np.allclose(values, [0, 1], atol=1e-6):
        raise InputError(
            f"{conventions.name} has a noisy measurement_basis, whose own error is unknown. Give "
            'the ideal one, as in bases=["Z", "X", "Y"], and the counts behind it in calibration=.'
        )
    return vectors[..., ::-1]


def _calibration(
    circuits: list[_Circuit],
    measured: list[int] | None,
    calibrated: list[int] | None,
    width: int,
    conventions: Conventions,
) -> dict[str, Counter[str]]:
    """Return the calibration's counts on the tomography's qubits, in their order."""
    name, count = conventions.name, len(circuits[0].metadata["state_label"])
    indices = conventions.measurement_indices
    if indices is None and measured and calibrated and set(measured) <= set(calibrated):
        indices = [calibrated.index(qubit) for qubit in measured]
    elif indices is None and not measured and count == width and "Mitigated" in circuits[0].parent:
        indices = range(width)
    if indices is None or len(qubit_indices(indices, count, "measurement_indices", name)) != width:
        raise InputError(
            f"{name} calibrates {count} qubits, and does not say which are the {width} of its "
            "tomography. Give the experiment's measurement_indices=, or calibration=False."
        )
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for circuit in circuits:
        prepared = "".join(circuit.metadata["state_label"][-1 - at] for at in indices[::-1])
        for bits, shots in zip(*circuit.read(indices[::-1], name), strict=True):
            counts[prepared]["".join(map(str, bits))] += shots
    return counts
