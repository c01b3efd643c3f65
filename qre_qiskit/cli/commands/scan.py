"""`qre scan`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, echo

from ..options import Json, Progress, Seed


def scan(
    config: Annotated[Path, Argument(help="A TOML file, such as configs/pauli_scan.toml.")],
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The CSV, qre-runs/CONFIG.csv by default. The codes, the plot and the journal "
            "go beside it.",
        ),
    ] = None,
    uses: Annotated[int | None, Option(help="The number of uses to compare with one.")] = None,
    seed: Seed = None,
    workers: Annotated[
        int | None, Option(help="Local processes, one for each core by default.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    as_json: Json = False,
    progress: Progress = True,
) -> None:
    """Search a grid of channels for superadditivity. The same command resumes it."""
    from ...channels.scan.run import run_scan
    from ...text import text_table, to_json
    from ..scan_config import load_scan

    summary = run_scan(
        load_scan(config, uses=uses, seed=seed),
        (out or Path("qre-runs", f"{config.stem}.csv")).expanduser(),
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
    echo(to_json(summary) if as_json else text_table(_rows(summary)))


def _rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    texts = {
        "channels": "{channels:,} of the {family} family, {inequivalent:,} up to symmetry",
        "work": "{searched:,} searched, {resumed:,} resumed, {antidegradable:,} antidegradable",
        "superadditive": "{superadditive:,} with {uses} uses, at a tolerance of {tolerance:g}",
    }
    rows = [(label, text.format(**summary)) for label, text in texts.items()]
    if best := summary["largest_gap_at"]:
        names = ", ".join(best[0])
        places = ", ".join(f"({', '.join(map(str, point.values()))})" for point in best)
        gap = f"{summary['largest_gap']:.4g} bits per use"
        rows.append(("largest gap", f"{gap}, at ({names}) = {places}"))
    return [*rows, *summary["files"].items()]
