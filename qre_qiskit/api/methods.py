"""From the `method` option to a method, and the choice of one where none is named."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from ..compat import loop_v2
from ..errors import InputError, check_choice
from ..execution.run_folder.inputs import decode
from ..execution.run_folder.store import MANIFEST, as_path, read_manifest
from ..methods.direct import Direct, is_direct
from ..methods.few_body.choice import suits_few_body
from ..methods.few_body.method import FewBody
from ..methods.pilot.first_stage import MAX_QUBITS as MAX_PILOT_QUBITS
from ..methods.pilot.method import Pilot
from ..methods.variational.method import Variational
from ..methods.variational.paper import Paper
from ..methods.windows.method import Windows
from ..quantities.derived import divergence_of
from .question import Question

Method: TypeAlias = Variational | Pilot | Direct | FewBody | Windows | Paper

METHODS: dict[str, type[Method]] = {
    "variational": Variational,
    "pilot": Pilot,
    "few-body": FewBody,
    "windows": Windows,
    "paper": Paper,
    "direct": Direct,
}
# Up to this many qubits, counts in any bases are fitted within a second.
_QUICKLY_FITTED = 3
# Beyond this, the loop's 2^n singular values exhaust memory.
_MAX_LOOP_QUBITS = 11


def named_method(method: Any) -> Method:
    """Interpret the `method` option."""
    if isinstance(method, Method):
        return method
    option = "method, unless it is an object such as qre.Pilot(),"
    return METHODS[check_choice(option, method, METHODS)]()


def suited_method(question: Question) -> Method:
    """Choose by the question alone, so that more shots never bring a worse method."""
    n = question.num_qubits
    if _is_best_direct(question):
        return Direct()
    if n <= MAX_PILOT_QUBITS or divergence_of(question.quantity) is None:
        return Pilot()
    if suits_few_body(question.quantity, question.states):
        return FewBody()
    loop_applies = not (question.counted or question.derived) and n <= _MAX_LOOP_QUBITS
    if loop_applies and question.divergence.alpha != 1:
        return Variational()
    # If the quantity is no sum over windows, their refusal says why no method is left.
    return Windows()


def _is_best_direct(question: Question) -> bool:
    """A fit is better for a fidelity, and where random bases leave the strings to luck."""
    if not is_direct(question.quantity, question.known):
        return False
    if question.num_qubits > MAX_PILOT_QUBITS or question.known:
        return question.num_qubits > MAX_PILOT_QUBITS
    parts = [part for state in question.counted.values() for part in state.parts]
    turned = [part for part in parts if not part.is_pauli]
    has_pairs = all(part.shots > len(part.settings) for part in turned)
    return not turned or (has_pairs and question.num_qubits > _QUICKLY_FITTED)


def method_in_folder(method: Method | None, run_dir: Any) -> Method | None:
    """Return the method of a call that may resume a run. With none named, it is the stored one."""
    if run_dir is None or not (as_path(run_dir) / MANIFEST).is_file():
        return method
    manifest = read_manifest(run_dir)
    if "method" not in manifest["inputs"]:
        return method
    if isinstance(method, Variational) and manifest["format_version"] in loop_v2.VERSIONS:
        return loop_v2.as_released(method, manifest["inputs"]["method"]["fields"])
    return method or stored_method(manifest)


def stored_method(manifest: Mapping[str, Any]) -> Method:
    """Rebuild a stored run's method. Settings that were added since take their defaults."""
    stored = decode(manifest["inputs"]["method"])
    kind = next((kind for kind in METHODS.values() if kind.stored_as == stored["class"]), None)
    if kind is None or not stored["fields"].keys() <= kind.__dataclass_fields__.keys():
        raise InputError(
            f"This release does not know the run's method, {stored['class']}, or one of its "
            "settings. Repeat the call that began the run, or upgrade qre-qiskit."
        )
    return kind(**stored["fields"])
