"""A scan from start to finish, and the files that it leaves."""

import csv
import json
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ...errors import InputError, check_integer
from ..families import Point
from ..result import input_state
from .grid import Outcome, Scan, search_point
from .journal import FORMAT_VERSION, open_journal
from .workers import on_cluster, on_local_cores


def run_scan(
    scan: Scan,
    out: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Run or resume a scan, write the table to `out` and the rest beside it, and summarise."""
    if workers is not None:
        check_integer("--workers", workers, 1)
        if scheduler is not None:
            raise InputError("--workers counts local processes. Leave it out with --scheduler.")
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler is empty. Give the address that `dask scheduler` prints.")
    files = _files(out)
    representatives = {point: scan.representative(point) for point in scan.points()}
    known = {point: scan.known_outcome(point) for point in dict.fromkeys(representatives.values())}
    wanted = [point for point, outcome in known.items() if outcome is None]
    with open_journal(files["journal"], scan) as journal:
        left = [point for point in wanted if point not in journal.outcomes]
        resumed = len(wanted) - len(left)
        search = partial(search_point, scan.family, scan.uses, scan.search, scan.seed)
        if scheduler is None or not left:
            finished = on_local_cores(search, left, workers)
        else:
            finished = on_cluster(search, left, scheduler)
        bar = tqdm(
            finished, "searching", len(wanted), initial=resumed, unit="ch", disable=not progress
        )
        with closing(finished), bar:
            for point, outcome in bar:
                journal.record(point, outcome)
        outcomes = {
            point: scan.carried_over(known[other] or journal.outcomes[other], point)
            for point, other in representatives.items()
        }
        _write_table(files["table"], scan, outcomes)
        _write_codes(files["codes"], scan, outcomes)
    from .plot import plot_gaps

    plot_gaps(scan, outcomes).savefig(files["plot"], dpi=130)
    largest = max(outcome.gap for outcome in outcomes.values())
    best = [point for point, outcome in outcomes.items() if outcome.gap == largest > scan.tolerance]
    return {
        "format_version": FORMAT_VERSION,
        "family": scan.family,
        "uses": scan.uses,
        "route": "fast",
        "channels": len(outcomes),
        "inequivalent": len(known),
        "antidegradable": len(known) - len(wanted),
        "resumed": resumed,
        "searched": len(left),
        "tolerance": scan.tolerance,
        "superadditive": sum(outcome.gap > scan.tolerance for outcome in outcomes.values()),
        "largest_gap": largest,
        "largest_gap_at": [dict(zip(scan.parameters, point, strict=True)) for point in best],
        "files": {name: str(path) for name, path in files.items()},
    }


def _files(out: Path) -> dict[str, Path]:
    """Name the files, and make sure of a place for them before any work is done."""
    if out.is_dir() or out.suffix.lower() in (".png", ".toml"):
        raise InputError(f"--out must name the CSV file, such as scan.csv, not {str(out)!r}.")
    out.parent.mkdir(parents=True, exist_ok=True)
    stem = out.stem if out.suffix.lower() == ".csv" else out.name
    endings = {"codes": "codes.json", "plot": "png", "journal": "journal.jsonl"}
    return {"table": out} | {name: out.with_name(f"{stem}.{end}") for name, end in endings.items()}


def _write_table(path: Path, scan: Scan, outcomes: dict[Point, Outcome]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow([*scan.parameters, "one_use", "per_use", "gap"])
        table.writerows([*point, o.one_use, o.per_use, o.gap] for point, o in outcomes.items())


def _write_codes(path: Path, scan: Scan, outcomes: dict[Point, Outcome]) -> None:
    """Write the input state of each channel with a positive value. Any pure input gives 0."""
    codes = []
    for point, outcome in outcomes.items():
        if outcome.per_use > 0:
            state = input_state(outcome.amplitudes, scan.uses)
            codes.append(
                {
                    "parameters": dict(zip(scan.parameters, point, strict=True)),
                    "per_use": outcome.per_use,
                    "gap": outcome.gap,
                    "dims": state.dims(),
                    "real": state.data.real.tolist(),
                    "imag": state.data.imag.tolist(),
                }
            )
    about = {"family": scan.family, "uses": scan.uses, "route": "fast"}
    path.write_text(json.dumps({"format_version": FORMAT_VERSION, **about, "codes": codes}))
