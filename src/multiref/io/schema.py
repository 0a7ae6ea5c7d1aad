"""Check a config against its schema, with messages that name the key and the likely fix."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError, validators
from jsonschema.exceptions import best_match
from referencing import Registry, Resource

from multiref.errors import InputError, suggest
from multiref.io.reading.addresses import hide_tokens

# JSON Schema would take 2.0 for an integer, and NaN for a number.
_Validator = validators.extend(
    Draft202012Validator,
    type_checker=Draft202012Validator.TYPE_CHECKER.redefine_many(
        {
            "integer": lambda _, value: type(value) is int,
            "number": lambda _, value: type(value) in (int, float) and math.isfinite(value),
        }
    ),
)
_TYPE_WORDS = {
    "array": "a list, as in [a, b]",
    "boolean": "true or false",
    "integer": "a whole number",
    "null": "null",
    "number": "a number",
    "object": "a mapping, as in {key: value}",
    "string": "text",
}
_BOUND_WORDS = {
    "minimum": "at least",
    "maximum": "at most",
    "exclusiveMinimum": "more than",
    "exclusiveMaximum": "less than",
}
_WORDS = {"true": True, "false": False, "null": None, "none": None, "~": None, "": None}


def read_yaml(path: Path) -> Any:
    try:
        return yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    except yaml.YAMLError as error:
        for name in ("context_mark", "problem_mark"):
            # Without libyaml, a mark quotes a piece of its line, which may be part of a token.
            if mark := getattr(error, name, None):
                setattr(error, name, yaml.Mark(mark.name, 0, mark.line, mark.column, None, 0))
        place = " ".join(hide_tokens(line.strip()) for line in str(error).splitlines())
        raise InputError(f"{path} is not valid YAML: {place}. Mend that line.") from None


def validate(
    config: dict[str, Any], schema_file: Path, tables: Mapping[str, Iterable[Any]], place: str = ""
) -> None:
    """Convert values in place to the schema's types, then refuse what is still wrong.

    Snakemake delivers the nested values of `--config` as text. A `$ref` may name any schema file
    in the same folder, and `enum: name` stands for `tables[name]`. `place` is the key that holds
    `config`, if any does.
    """
    schemas = {name: _filled(each, tables) for name, each in _schemas(schema_file.parent).items()}
    registry: Registry[Any] = Registry().with_resources(
        (name, Resource.from_contents(schema)) for name, schema in schemas.items()
    )
    validator = _Validator(schemas[schema_file.name], registry=registry)
    errors = list(validator.iter_errors(config))
    for error in _with_alternatives(errors):
        _convert(config, error)
    if errors:
        problems = dict.fromkeys(_explain(error, place) for error in validator.iter_errors(config))
        if problems:
            raise InputError(_without_tokens_of(config, "\n".join(problems)))


def _without_tokens_of(config: dict[str, Any], message: str) -> str:
    """A message may quote any key or value, also in the words of jsonschema."""
    for text in sorted(_texts(config), key=len, reverse=True):
        message = message.replace(repr(text)[1:-1], repr(hide_tokens(text))[1:-1])
    return message


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple | set):
        for each in value.items() if isinstance(value, Mapping) else value:
            yield from _texts(each)


@cache
def _schemas(folder: Path) -> dict[str, Any]:
    return {path.name: read_yaml(path) for path in folder.glob("*.schema.yaml")}


def _filled(schema: Any, tables: Mapping[str, Iterable[Any]]) -> Any:
    if not isinstance(schema, dict):
        return schema
    return {
        key: list(tables[value])
        if key == "enum" and isinstance(value, str)
        else _filled(value, tables)
        for key, value in schema.items()
    }


def _with_alternatives(errors: Iterable[ValidationError]) -> Iterator[ValidationError]:
    for error in errors:
        yield error
        yield from _with_alternatives(error.context or ())


def _convert(config: dict[str, Any], error: ValidationError) -> None:
    if error.validator != "type" or not error.absolute_path:
        return
    for value in _readings(error.instance):
        if any(_Validator.TYPE_CHECKER.is_type(value, kind) for kind in _types(error)):
            *parents, key = error.absolute_path
            parent: Any = config
            for step in parents:
                parent = parent[step]
            parent[key] = value
            return


def _readings(value: Any) -> Iterator[Any]:
    """What else a scalar may have meant."""
    if type(value) not in (str, int, float):
        return
    text = str(value)
    if text.lower() in _WORDS:
        yield _WORDS[text.lower()]
    try:
        number = float(text)
    except ValueError:
        return
    yield int(number) if number.is_integer() else number
    yield text


def _types(error: ValidationError) -> list[str]:
    wanted: Any = error.validator_value
    return [wanted] if isinstance(wanted, str) else list(wanted)


def _explain(error: ValidationError, place: str) -> str:
    if error.context:
        error = best_match([error])
    steps = [place, *error.absolute_path] if place else error.absolute_path
    key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    rule: Any = error.validator_value
    found: Any = error.instance
    if error.validator == "additionalProperties":
        schema: Any = error.schema
        known = schema.get("properties", {})
        return "\n".join(
            f"The config has no key {f'{key}.{name}'[1:]!r}. {suggest(str(name), known)}"
            for name in found
            if name not in known
        )
    start = f"Config key {key[1:]!r}" if key else "The config"
    match error.validator:
        case "enum":
            return f"{start} cannot be {found!r}. {suggest(str(found), map(str, rule))}"
        case "type":
            wanted = " or ".join(_TYPE_WORDS[kind] for kind in _types(error))
            return f"{start} is {found!r}. Give {wanted}."
        case str(bound) if bound in _BOUND_WORDS:
            return f"{start} is {found!r}. Give {_BOUND_WORDS[bound]} {rule}."
        case "required":
            missing = ", ".join(name for name in rule if name not in found)
            return f"{start} lacks {missing}. Each entry needs {', '.join(rule)}."
        case "minItems":
            return f"{start} has {len(found)} entries. Give at least {rule}."
        case "minProperties":
            return f"{start} is empty. Fill it in, or remove it."
        case "maxItems" | "maxProperties":
            return f"{start} has {len(found)} entries. Give at most {rule}."
        case "uniqueItems":
            return f"{start} repeats an entry: {found!r}. List each one once."
        case _:
            return f"{start}: {error.message}. See config/README.md."
