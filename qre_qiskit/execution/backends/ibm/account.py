"""Signing in to IBM's service, and finding a device."""

import contextlib
from typing import Any

from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.accounts import AccountNotFoundError, InvalidAccountError
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import IBMInputValueError, IBMNotAuthorizedError

from ....errors import InputError, RunStopped, suggestion
from .service import NEW_KEY, WAITS, is_passing, sleep
from .settings import IBM, LEAST_BUSY


def find_device(settings: IBM, qubits: int) -> Any:
    """Sign in, and return the device. The least busy is chosen among those with `qubits`."""
    for wait in (0, *WAITS):
        sleep(wait)
        # The client remembers a listing that failed as empty, so each try signs in afresh.
        try:
            if (device := _search(_sign_in(settings), settings.device, qubits)) is not None:
                return device
        except InputError:
            raise
        except Exception as error:
            if not is_passing(error):
                raise
    raise RunStopped(
        "IBM Quantum cannot be reached, or lists no device for this account. Check the connection "
        "and the instance. Try again later."
    )


def _search(service: Any, name: str, qubits: int) -> Any:
    """Return the device, or None if the client hid a fault in listing it or in reading it."""
    listed = {d["name"]: d for each in service._backends_info_per_instance.values() for d in each}
    if not listed:
        return None
    with contextlib.suppress(QiskitBackendNotFoundError):
        if name == LEAST_BUSY:
            online = [d["qubits"] for d in listed.values() if d["status"]["name"] == "online"]
            if max(online, default=0) < qubits:
                raise InputError(f"No device with {qubits} qubits is online. Try again later.")
            return service.least_busy(min_num_qubits=qubits)
        for spelling in listed.keys() & {name, f"ibm_{name}"}:
            return service.backend(spelling)
        raise InputError(
            f"This account has no device {name!r}.{suggestion(name, listed)} Its devices are "
            f"{', '.join(listed)}."
        )
    return None


def _sign_in(settings: IBM) -> Any:
    try:
        return QiskitRuntimeService(name=settings.account, instance=settings.instance)
    except AccountNotFoundError:
        named = "" if settings.account is None else f" named {settings.account!r}"
        raise InputError(
            f"There is no IBM Quantum account{named} on this machine. Save one with "
            "QiskitRuntimeService.save_account(token=..., instance=...), or set QISKIT_IBM_TOKEN "
            'and QISKIT_IBM_INSTANCE. backend="fake:fez" needs no account.'
        ) from None
    except (InvalidAccountError, IBMNotAuthorizedError, RequestsApiError) as error:
        if is_passing(error):
            raise
        raise InputError(f"IBM Quantum did not accept the account's token. {NEW_KEY}") from None
    except IBMInputValueError as error:
        raise InputError(f"The IBM Quantum account cannot be used: {error.message}") from None
    except ValueError:
        # Its own message may quote the token.
        raise InputError(
            f"The IBM Quantum account's token or file is malformed. {NEW_KEY}"
        ) from None
