"""One term of a polynomial, for operators that are given."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.quantum_info import Operator
from scipy.sparse import issparse

from ..api.options import spelt_out
from ..circuits.cyclic import cyclic_probe, index_rows
from ..circuits.dense import dagger
from ..errors import InputError, check_integer, spell_checked
from ..execution.opening import open_executor
from ..results.estimate import Estimate
from ..states.given import StateLike, as_source
from ..states.matrices import MAX_MATRIX_QUBITS
from ..states.source import Source
from .sums import Options, Part, affordable_rows, checked_options, fewest_shots, measure_sum
from .tuples import MAX_TUPLES, choose_tuples

OperatorLike: TypeAlias = Operator | QuantumCircuit | ArrayLike

# Singular values under this fraction of the largest are rounding errors.
_ZERO = 1e-14
_LARGEST_TERM = 1e100
# Every tuple is simulated afresh, and this many amplitudes in all take Aer about 20 seconds.
_AMPLITUDES = 2**26
_TUPLES_IF_WIDE = 64


@spell_checked
@spelt_out
def expectation(
    rho: StateLike,
    operators: Sequence[OperatorLike],
    *,
    max_tuples: int | None = None,
    **options: Unpack[Options],
) -> Estimate:
    """Estimate Tr ρ(Z_1 ⋯ Z_p + its adjoint) with the general extended swap test.

    With Z_k = U_k Λ_k V_k, it is 2 Σ_j λ_1(j_1) ⋯ λ_p(j_p) Θ_j, and one circuit on (p + 1) n + 1
    qubits measures Θ_j for each index tuple j.

    The default budget is 1e9 shots where they cost nothing, and otherwise 1e5.

    Args:
        rho: A density matrix, state vector, circuit, `State` or path.
        operators: Z_1 to Z_p, as matrices, circuits or anything else that `Operator` takes.
        max_tuples: Where there are more tuples than this, or than the shots can cover, they are
            sampled. `stderr` then includes that, and `lower_bound` is None. By default 4,096, and
            fewer once the circuit has over 14 qubits, except on "matrix".
        **options: See `Options`.

    Returns:
        The estimate, whose `quantity` is "expectation".

    Raises:
        InputError: If the input cannot be used. Nothing has been spent by then.

    Example:
        >>> import qre_qiskit as qre
        >>> rho, x, z = [[0.7, 0.2], [0.2, 0.3]], [[0, 1], [1, 0]], [[1, 0], [0, -1]]
        >>> round(qre.polynomial.expectation(rho, [x, z, x], seed=1).value, 2)
        -0.8
    """
    source = as_source(rho, "rho")
    left, values, right = _decomposed(operators, source)
    factors = np.concatenate([left, values[:, None], right], axis=1)
    return measure_product(source, factors, {**options, "max_tuples": max_tuples})


def measure_product(source: Source, factors: np.ndarray, options: dict[str, Any]) -> Estimate:
    """Do the same for operators whose rows are those of U, the diagonal of Λ, and those of V."""
    confidence, max_tuples = checked_options(options, options["max_tuples"])
    size = factors.shape[2]
    left, values, right = factors[:, :size], factors[:, size].real, factors[:, size + 1 :]
    call = {"name": "expectation", "arguments": {"confidence": confidence}}
    settings = {"list of operators": factors, "max_tuples": max_tuples, "call": call}
    with open_executor({"rho": source}, options, _default_shots, settings) as executor:
        if executor.budget is not None and executor.budget < fewest_shots(executor, 1):
            raise InputError(
                f"shots={executor.budget} is too small for an error bar. Give at least "
                f"{fewest_shots(executor, 1)}."
            )
        max_tuples = max_tuples or _default_tuples(executor.name, source, len(values))
        limit = affordable_rows(executor, 1, max_tuples)
        tuples = choose_tuples(values, left, right, limit, np.random.default_rng(executor.seed))
        rows = index_rows(tuples.indices, source.num_qubits)
        coefficients = np.outer(tuples.coefficients(values), [2, -2])
        part = Part("rho", cyclic_probe(left, right), rows, coefficients, tuples.sampled)
        estimate = measure_sum(executor, [part], confidence)
        estimate = replace(estimate, warnings=(*source.warnings, *estimate.warnings))
        if executor.folder is not None:
            executor.folder.finish(estimate)
    return estimate


@spell_checked
def product_pub(
    rho: StateLike,
    operators: Sequence[OperatorLike],
    indices: ArrayLike | None = None,
    *,
    shots: int | None = None,
) -> SamplerPub:
    """Return the PUB that measures Θ_j = Re Tr ρ Π_k U_k|j_k⟩⟨j_k|V_k.

    Args:
        rho: A density matrix, state vector, circuit, `State` or path.
        operators: The Z_k = U_k Λ_k V_k. Index j_k counts singular values from the largest.
        indices: Tuples j along the last axis, whose other axes become the shape of the PUB. By
            default it has shape (d,) * p, and holds every tuple.
        shots: For each tuple. The sampler's default if None.

    Returns:
        The PUB of the general extended swap test. Θ_j is P(0) - P(1) in its register "meas".

    Raises:
        InputError: If the state, an operator or the indices cannot be used.

    Example:
        >>> import qre_qiskit as qre
        >>> pub = qre.polynomial.product_pub([1, 0], [[[1, 2], [0, 1]], [[0, 1], [1, 0]]])
        >>> pub.circuit.num_qubits, pub.shape
        (4, (2, 2))
    """
    source = as_source(rho, "rho")
    left, values, right = _decomposed(operators, source)
    order, d = values.shape
    if indices is None:
        if d**order > MAX_TUPLES:
            raise InputError(f"There are {d}^{order} index tuples. Choose some with indices=.")
        indices = np.moveaxis(np.indices((d,) * order), 0, -1)
    chosen = np.asarray(indices)
    if chosen.shape[-1:] != (order,) or not np.isin(chosen, range(d)).all():
        raise InputError(
            f"indices must hold {order} whole numbers from 0 to {d - 1} along its last axis, one "
            f"for each operator, not {indices!r:.80}."
        )
    rows = index_rows(chosen.astype(int), source.num_qubits)
    probe = cyclic_probe(left, right)
    shots = None if shots is None else check_integer("shots", shots, 1)
    return probe.pub(probe.on(source), rows, shots)


def _default_shots(free: bool) -> int:
    return 10**9 if free else 10**5


def _default_tuples(backend: str, source: Source, order: int) -> int:
    if backend == "matrix":
        return MAX_TUPLES
    width = source.circuit.num_qubits + order * source.num_qubits + 1
    return min(MAX_TUPLES, max(_AMPLITUDES >> width, _TUPLES_IF_WIDE))


def _decomposed(operators: Any, source: Source) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each operator's U, λ and V†."""
    stacked = isinstance(operators, np.ndarray) and operators.ndim == 3
    if not (stacked or isinstance(operators, list | tuple)) or len(operators) == 0:
        raise InputError(
            f"operators must be a list of at least one, as in [Z1, Z2], not {operators!r:.80}."
        )
    if source.num_qubits > MAX_MATRIX_QUBITS:
        raise InputError(
            f"rho has {source.num_qubits} qubits, and operators are decomposed as matrices, on "
            f"{MAX_MATRIX_QUBITS} at most. Keep fewer with State(circuit, qubits=...)."
        )
    matrices = [_matrix(z, f"operators[{k}]", source) for k, z in enumerate(operators)]
    left, values, v = np.linalg.svd(matrices)
    with np.errstate(over="ignore", invalid="ignore"):
        size = values.sum(axis=1).prod()
    if not size < _LARGEST_TERM:
        raise InputError(f"The operators' trace norms multiply to {size:.3g}. Scale them down.")
    return left, np.where(values > _ZERO * values[:, :1], values, 0), dagger(v)


def _matrix(operator: Any, name: str, source: Source) -> np.ndarray:
    d = 2**source.num_qubits
    wanted = f"rho has dimension {source.size}, so it must be {source.size} × {source.size}."
    width = getattr(operator, "num_qubits", None)
    if width not in (None, source.num_qubits):
        raise InputError(f"{name} acts on {width} qubits. {wanted}")
    if issparse(operator) and operator.shape[0] <= d:
        operator = operator.toarray()
    try:
        matrix = np.asarray(operator if width is None else Operator(operator).data, dtype=complex)
    except (QiskitError, TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be a matrix, an Operator, or a circuit with no measurements and no "
            f"unbound parameters, not {operator!r:.80}: {error}"
        ) from error
    if matrix.shape not in ((source.size,) * 2, (d, d)):
        hint = " Put even one operator in a list." if matrix.ndim == 1 else ""
        raise InputError(f"{name} has shape {matrix.shape}. {wanted}{hint}")
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} contains NaN or infinity. Give finite entries.")
    return np.pad(matrix, (0, d - len(matrix)))
