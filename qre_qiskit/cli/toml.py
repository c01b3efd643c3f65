"""From a TOML file to a pydantic model, with messages that name the key and the remedy."""

import dataclasses
import os
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_type_hints

import pydantic
from pydantic import AfterValidator, BeforeValidator, PlainValidator, ValidationInfo

from ..errors import SPELLINGS, InputError, suggestion
from ..io.files import MB, read_text
from .options import parse_shots

# Version 2 only added keys, so a config of version 1 is read as it is.
FORMAT_VERSION = 2
MAX_CONFIG_BYTES = MB


class Table(pydantic.BaseModel):
    """A TOML table. It refuses a key that it does not know, and suggests the nearest."""

    model_config = pydantic.ConfigDict(frozen=True, arbitrary_types_allowed=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise InputError(f"this must be a table of keys, not {table!r:.80}.")
        for theirs, ours in SPELLINGS.items():
            if ours in cls.model_fields and ours not in table:
                table = {ours if key == theirs else key: value for key, value in table.items()}
        for key, value in table.items():
            if key not in cls.model_fields:
                known = f" The keys here are {', '.join(cls.model_fields)}."
                hint = suggestion(key.lower(), cls.model_fields) or known
                raise InputError(f"{key!r} is not a key.{hint}")
            annotation = cls.model_fields[key].annotation
            # Pydantic would read true as the number 1.
            if isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
                raise InputError(f"{key} cannot be {str(value).lower()}: it is not a switch.")
        return table


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    # Backslashes are read as separators, so that a config from Windows works everywhere.
    folder = (info.context or {}).get("folder", Path())
    return folder / os.path.expanduser(str(path).replace("\\", "/"))


ConfigPath = Annotated[Path, AfterValidator(_beside_config)]
ConfigShots = Annotated[int | Literal["exact"] | None, BeforeValidator(parse_shots)]


def table_of(settings: type, *, or_name: bool = False, **annotations: Any) -> Any:
    """Return a field type that builds the dataclass `settings` from a table of its fields.

    `or_name` lets a string through in place of the table. `annotations` replaces the type of each
    field that TOML has to spell in another way, and None leaves the field out.
    """
    hints = get_type_hints(settings) | annotations
    names = [field.name for field in dataclasses.fields(settings)]
    keys: dict[str, Any] = {name: (hints[name], None) for name in names if hints[name] is not None}
    model = pydantic.create_model(settings.__name__, __base__=Table, **keys)

    def build(value: Any, info: ValidationInfo) -> Any:
        if or_name and isinstance(value, str):
            return value
        table = model.model_validate(value, context=info.context)
        return settings(**{key: getattr(table, key) for key in table.model_fields_set})

    return Annotated[Any, PlainValidator(build)]


class Config(Table):
    """The top level of a config."""

    format_version: int | None = None


Model = TypeVar("Model", bound=Config)


def load_config(path: str | os.PathLike[str], model: type[Model]) -> Model:
    """Read and check a config."""
    text = read_text(path, MAX_CONFIG_BYTES, "a config")
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_syntax_hint(text, error)}") from None
    version = table.get("format_version", FORMAT_VERSION)
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format_version {version!r}, and this release reads versions up to "
            f"{FORMAT_VERSION}. Upgrade qre-qiskit."
        )
    try:
        return model.model_validate(table, context={"folder": Path(path).expanduser().parent})
    except pydantic.ValidationError as error:
        raise InputError(f"{path}: {_problem(error.errors()[0], table)}") from None


def _syntax_hint(text: str, error: Exception) -> str:
    """Quote the line at fault, and name the usual causes."""
    _, found, place = str(error).rpartition("(at line ")
    lines = text.split("\n")
    line = lines[int(place.split(",")[0]) - 1 if found else -1].strip()
    if "\\" in line:
        return f" The line is {line!r:.120}. Write paths with forward slashes."
    if "Invalid value" in str(error):
        return f' The line is {line!r:.120}. Text needs straight quotes, as in method = "pilot".'
    return f" The line is {line!r:.120}." if line else ""


def _problem(error: Any, table: dict[str, Any]) -> str:
    """Word one of pydantic's errors."""
    # A location also names the branches of unions, which are no part of the file.
    keys, value = [], table
    for step in error["loc"]:
        if isinstance(value, dict) and step in value:
            keys.append(step)
            value = value[step]
    key = ".".join(keys)
    if error["type"] == "missing":
        return f"the key {'.'.join([*keys, error['loc'][-1]])!r} is missing. Add it."
    if error["type"] == "value_error":
        message = str(error["ctx"]["error"])
        return message if message.startswith(key) else f"in {key}, {message}"
    wanted = error["msg"].removeprefix("Input ").split(", unable")[0].split(", got")[0]
    if error["type"] == "path_type":
        wanted = "should be a path in quotes"
    hint = ""
    if error["type"] == "literal_error":
        hint = suggestion(error["input"], error["ctx"]["expected"].split("'")[1::2])
    return f"{key} {wanted}, not {error['input']!r:.80}.{hint}"
