"""The only uses of private names of IBM's client, which offers no public way to do these things.

They are why pyproject.toml bounds its version, and each has a test.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from requests.adapters import HTTPAdapter

# Seconds to connect, and to wait for a read. The client would wait for ever.
_TIMEOUTS = (10, 300)


@contextmanager
def without_own_retries(service: Any) -> Iterator[None]:
    """Make the client try each request once, and give up on a read that hangs.

    Left alone, it repeats a POST after a 5xx, which pays twice for a job that had been accepted.
    """
    sessions = [client._session for client in service._get_api_clients().values()]
    before = [(session.adapters, session._timeout) for session in sessions]
    adapter = HTTPAdapter(max_retries=0)
    for session in sessions:
        session.adapters, session._timeout = dict.fromkeys(session.adapters, adapter), _TIMEOUTS
    try:
        yield
    finally:
        for session, own in zip(sessions, before, strict=True):
            session.adapters, session._timeout = own
        adapter.close()


def state_of(job: Any) -> dict[str, Any]:
    """Return a job's "status", with its "reason" and "reason_code" if it has failed.

    The client gives the code only as part of a message, and drops it if there is no reason.
    """
    return job._api_client.job_get(job.job_id(), exclude_params=True)["state"]


def instance_of(device: Any) -> str:
    """Return the CRN of the instance that a device's jobs go to. An account may have several."""
    return device._instance
