"""Dicts and lists in text: JSON, JSON Lines, or what Python prints. Nothing is run."""

import ast
import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..files import MB

# Python's parser takes about a hundred times a text's size in memory.
_MAX_PRINTED = 2 * MB
_REMEDY = "Look for a missing comma, bracket or quote, and save the file as UTF-8"
_WRAPPER = re.compile(r"\b(?:np\.(?:float|complex|u?int|str_)\d*|Counter)\(")


def read_literal(text: str, path: Path) -> Any:
    """Return the data in a text. Several JSON values, one on each line, make a list.

    Args:
        text: The file's text.
        path: What errors call it.

    Returns:
        Dicts, lists, tuples, strings and numbers.

    Raises:
        InputError: If the text is none of these forms, or a dict has one key twice.
    """

    def without_repeats(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
        entries = dict(pairs)
        if len(entries) < len(pairs):
            twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(
                f"{path} has the key {twice!r:.60} twice in one dict, so an entry would be lost. "
                "Add the two up, or remove one."
            )
        return entries

    if "//" in text:
        text = re.sub(r"(?m)^[ \t]*//.*", "", text)
    decoder = json.JSONDecoder(object_pairs_hook=without_repeats)
    try:
        try:
            return decoder.decode(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or "\n" in text[: error.pos].strip():
                raise
        return [decoder.decode(line) for line in text.split("\n") if line.strip()]
    except json.JSONDecodeError as error:
        near = error.doc[max(error.pos - 20, 0) : error.pos + 20]
        line = error.lineno + text.count("\n", 0, text.find(error.doc))
        problem = f" on line {line}, near {near!r}. {_REMEDY}"
    except InputError:
        raise
    except (RecursionError, ValueError):
        problem = ": it is nested too deeply, or has a number that is too long"
    try:
        if len(text) <= _MAX_PRINTED:
            tree = ast.parse(_WRAPPER.sub("(", text.strip()), mode="eval")
            for node in ast.walk(tree):
                if isinstance(node, ast.Dict):
                    without_repeats([(ast.literal_eval(key or ""), None) for key in node.keys])
            return ast.literal_eval(tree)
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise InputError(f"{path} is not valid JSON{problem}.")
