"""From arguments or a config to one estimate that is ready to run."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ..api.asking import Questions
from ..api.methods import METHODS, named_method
from ..api.question import Question
from ..errors import InputError
from ..execution.backends.ibm.settings import IBM
from ..execution.planning import Plan
from ..states.operators import as_hermitian
from .options import ARGUMENTS, Flags, parse_base, parse_graph, parse_qubits, parse_shots
from .states import in_file, read_states
from .sweep import SWEEPS, SweepConfig, SweepRequest
from .toml import load_config

_PARSERS: dict[str, Callable[[Any], Any]] = {
    "shots": parse_shots,
    "counts_shots": parse_shots,
    "base": parse_base,
    "bases": lambda text: text.replace(",", " ").split(),
    "calibration": lambda text: False if text == "none" else Path(text),
    "qubits": parse_qubits,
    "graph": parse_graph,
    "part": lambda text: parse_qubits(text, "--part"),
    "a": lambda text: parse_qubits(text, "--a"),
    "b": lambda text: parse_qubits(text, "--b"),
    "measurement_indices": lambda text: parse_qubits(text, "--measurement-indices"),
}
# Each flag that sets a field of a method, with the method that it implies if none is chosen.
_METHOD_FLAGS = {"measure": "pilot", "width": "windows", "graph": "windows"}


@dataclass(frozen=True)
class Request:
    """A checked question, or one for each point of a sweep, and the options that were given."""

    questions: Questions
    options: dict[str, Any]

    @property
    def question(self) -> Question:
        """That of the first point."""
        return self.questions.first

    def estimate(self, **more: Any) -> Any:
        """Run it, with further options such as `progress`."""
        return self.questions.answer(self._keywords | more)

    def plan(self) -> Plan:
        """Work out what it would cost."""
        return self.questions.plan(self._keywords)

    @property
    def _keywords(self) -> dict[str, Any]:
        return {key: value for key, value in self.options.items() if key != "output"}


def make_request(
    inputs: Sequence[Path], flags: Flags, *, is_config: bool = False, more: Mapping[str, Any] = {}
) -> Request | SweepRequest:
    """Interpret one config, or state files, with flags and `more` keys that override the config."""
    typed = {key: value for key, value in asdict(flags).items() if value is not None}
    typed = {key: _PARSERS.get(key, lambda same: same)(value) for key, value in typed.items()}
    if len(inputs) > 2:
        raise InputError(f"Give one config, or two state files, not {len(inputs)} arguments.")
    # With these flags, one state file is enough.
    enough = {*ARGUMENTS, "hamiltonian"} - {"alpha", "t", "below"}
    is_state = typed.keys() & enough and inputs[0].suffix != ".toml"
    if len(inputs) == 1 and (is_config or not is_state):
        config = load_config(inputs[0], SweepConfig)
        options = {key: value for key, value in config if value is not None}
        options.pop("format_version", None)
    elif len(inputs) == 2 and "hamiltonian" in typed:
        raise InputError("--hamiltonian takes the place of one state. Give only the other's file.")
    else:
        sides = ["sigma"] if "hamiltonian" in typed and flags.known == "rho" else ["rho", "sigma"]
        options = dict(zip(sides, map(in_file, inputs), strict=False))
    if typed.keys() & {"alpha", "t"}:
        options |= {"alpha": None, "t": None}
    typed |= {key: value for key, value in more.items() if value is not None}
    if typed.keys() & {"shots", "shots_per_point"}:
        options = {key: value for key, value in options.items() if not key.startswith("shots")}
    options |= typed

    if "rho" not in options and not ("hamiltonian" in options and options.get("known") == "rho"):
        raise InputError("The key 'rho' is missing from the config. Add it.")

    _choose_method(options)
    _apply_ibm_table(options)
    if "quantity" in options:
        options["quantity"] = options["quantity"].replace("-", "_")
    output = options.get("output")
    if output and (output.is_dir() or not os.access(output.parent, os.W_OK)):
        raise InputError(f"Cannot write {output}. Give a file in a folder that exists.")
    if options.get("quantity") in SWEEPS:
        return SweepRequest.of(options)
    if stray := options.keys() & SweepConfig.__annotations__.keys():
        raise InputError(f'The key {min(stray)} needs quantity = "measure".')
    return Request(_question(options), options)


def _question(options: dict[str, Any]) -> Questions:
    """Take what is asked out of `options`, which leaves how to answer it."""
    order, states = options.get("order", "little"), read_states(options)
    asked = {key: options.pop(key, None) for key in ARGUMENTS}
    if asked["observable"] is not None:
        asked["observable"] = as_hermitian(asked["observable"], "The observable", order)
    if asked["quantity"] == "mutual_information" and asked["part"] is None:
        raise InputError(
            "The mutual information needs the qubits on one side of the cut: give --part 0,1, or "
            "part = [0, 1] in a config."
        )
    questions = Questions.chosen(
        states["rho"], states.get("sigma"), base=options.get("base", 2), **asked
    )
    if asked["below"] is not None and questions.points.shape:
        raise InputError("One exit status cannot give a sweep's verdicts. Use qre.certify for it.")
    return questions


def _choose_method(options: dict[str, Any]) -> None:
    """Replace the method's name by its table, with the flags that set its fields applied."""
    tables = {name: options.pop(name) for name in METHODS if name in options}
    settings = {flag: options.pop(flag) for flag in _METHOD_FLAGS if flag in options}
    if "method" not in options and len(tables) > 1:
        raise InputError(
            f"The config has tables for {' and '.join(tables)}. Choose one with the key method."
        )
    # Without a name, a config's only table chooses the method, or else a flag does.
    name = options.get("method", next(iter([*tables, *map(_METHOD_FLAGS.get, settings)]), None))
    if name is None:
        return
    options["method"] = tables.get(name, name)
    for flag, value in settings.items():
        method = named_method(options["method"])
        if not hasattr(method, flag):
            raise InputError(
                f"--{flag} is no setting of the {name} method. Leave it out, or give --method "
                f"{_METHOD_FLAGS[flag]}."
            )
        options["method"] = replace(method, **{flag: value})


def _apply_ibm_table(options: dict[str, Any]) -> None:
    """Give the table's settings to each backend that is IBM's."""
    settings = options.pop("ibm", IBM())
    for key in options.keys() & {"backend", "sigma_backend"}:
        if options[key].startswith("ibm:"):
            options[key] = replace(settings, device=options[key])
