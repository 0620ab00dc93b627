"""The JSON Schema of a scenario file, made from the types that check one. ``meanings.toml`` has its words."""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import PydanticOmit

from epifront._scenario.schema import Scenario

_NEVER_INHERITED = ("Outbreak", "Observation")
"""A scenario that extends another may give any other table in part."""


class _ForToml(GenerateJsonSchema):
    """In draft 7, which editors read best, and without what only Python can give: None, and arrays."""

    def is_instance_schema(self, schema: Any) -> Any:
        raise PydanticOmit

    def nullable_schema(self, schema: Any) -> Any:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Any:
        return {key: each for key, each in super().default_schema(schema).items() if each is not None}

    def tagged_union_schema(self, schema: Any) -> Any:
        """The forms overlap, so it is any of them and not exactly one."""
        return self.get_union_of_schemas([self.generate_inner(each) for each in schema["choices"].values()])

    def tuple_schema(self, schema: Any) -> Any:
        return {key.replace("prefixItems", "items"): each for key, each in super().tuple_schema(schema).items()}

    def int_schema(self, schema: Any) -> Any:
        return {"type": "integer"}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def dataclass_args_schema(self, schema: Any) -> Any:
        public = [field for field in schema["fields"] if field["name"][0] != "_"]
        return super().dataclass_args_schema(schema | {"fields": public})

    def sort(self, value: Any, parent_key: str | None = None) -> Any:
        return value


def json_schema() -> dict[str, Any]:
    meanings = tomllib.loads(Path(__file__).with_name("meanings.toml").read_text(encoding="utf-8"))
    root = TypeAdapter(Scenario).json_schema(ref_template="#/definitions/{model}", schema_generator=_ForToml)
    tables, required = dict(sorted(root.pop("$defs").items())), root["required"]
    for name, table in {"Scenario": root, **tables}.items():
        table.pop("description", None)
        table["additionalProperties"] = False
        if name not in _NEVER_INHERITED:
            table.pop("required", None)
        for key, entry in table["properties"].items():
            entry |= {"allOf": [{"$ref": entry.pop("$ref")}]} if "$ref" in entry else {}  # which hides its neighbours
            entry |= {"description": meaning} if (meaning := meanings.get(name, {}).get(key)) else {}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        **root,
        "title": "An epifront scenario",
        "if": {"required": ["extends"]},
        "else": {"required": required},
        "definitions": tables,
    }
