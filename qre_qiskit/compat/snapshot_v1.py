"""The description of an IBM device for a run folder of format 1, which stored none."""

import contextlib
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any

from qiskit_ibm_runtime.utils.backend_converter import convert_to_target

from ..errors import InputError, RunStopped
from ..execution.backends.ibm.account import Account
from ..execution.backends.ibm.local import fake_device
from ..execution.run_folder.inputs import decode
from ..execution.transpile.calibration import BROKEN
from ..execution.transpile.gates import active_qubits


def rebuilt_snapshot(
    account: Account, name: str, preparations: Sequence[Any], describe: Callable[..., Any]
) -> dict[str, Any]:
    """Describe the device as it is now, or the client's copy of it if it has been retired."""
    try:
        device = account.device()
    except (InputError, RunStopped) as error:
        device = None
        with contextlib.suppress(InputError):
            device = fake_device(name)
        if device is None:
            raise error from None
    properties = account.call(device.properties, "read the device's calibration")
    target = convert_to_target(device.configuration(), properties, filter_faulty=False)
    snapshot, used = describe(name, device, target), set()
    for preparation in map(decode, filter(None, preparations)):
        own, spare = preparation.metadata["qubits"], preparation.metadata["spare"]
        used.update(active_qubits(preparation, also=own + spare[: len(own) + 1]))
    # The gates among the run's qubits worked when it began.
    for gates in snapshot["gates"].values():
        typical = median([error for *_, error in gates if error and error < BROKEN] or [0])
        for gate in gates:
            if (gate[2] or 0) >= BROKEN and used.issuperset(gate[0]):
                gate[2] = typical
    return snapshot
