"""The inputs in a run folder of format 1 or 2, put as format 3 has them. No file is changed."""

from typing import Any

_QUANTITIES = {
    "Entropy": "entropy",
    "MutualInformation": "mutual_information",
    "Coherence": "coherence",
}


def upgraded(manifest: dict[str, Any]) -> dict[str, Any]:
    """Return a manifest whose quantity is one entry, where it was spread over four."""
    inputs = dict(manifest.get("inputs", {}))
    if manifest["format_version"] > 2 or "method" not in inputs:
        return manifest
    fields = {name: inputs.pop(name) for name in ("base", "alpha", "t")}
    name = "divergence"
    if derived := inputs.pop("derived", None):
        name = _QUANTITIES[derived["class"]]
        fields = {"base": fields["base"], **derived["fields"]}
    return manifest | {"inputs": inputs | {"quantity": {"class": name, "fields": fields}}}
