"""A recorded message's JSON Schema, in the subset that viewers read.

Foxglove and Lichtblick want one `type` for every field and the `properties` of every object. They follow no
`$ref` or `anyOf`, and show no topic whose schema has one.
"""

from typing import Any

import msgspec

Schema = dict[str, Any]


def viewer_schema(kind: type) -> Schema:
    schema = msgspec.json.schema(kind)
    return _plain(schema, schema["$defs"])


def _plain(schema: Schema, definitions: dict[str, Schema]) -> Schema:
    if "$ref" in schema:
        return _plain(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if "anyOf" in schema:
        described = {key: schema[key] for key in ("description",) if key in schema}
        return _either([_plain(each, definitions) for each in schema["anyOf"]]) | described
    if "enum" in schema:
        return {"type": "string", "enum": schema["enum"]}
    plain: Schema = {key: schema[key] for key in ("type", "format", "contentEncoding") if key in schema}
    if plain["type"] == "array":
        plain["items"] = _plain(schema.get("items") or schema["prefixItems"][0], definitions)
    elif plain["type"] == "object":
        fields = schema.get("properties", {})
        plain["properties"] = {name: _plain(each, definitions) for name, each in fields.items()}
    return plain


def _either(choices: list[Schema]) -> Schema:
    """Several objects become one with the fields of all. Null is marked as OpenAPI marks it."""
    merged, *others = (each for each in choices if each["type"] != "null")
    for other in others:
        if "enum" in merged:
            merged["enum"] = [*merged["enum"], *other["enum"]]
        for name, field in other.get("properties", {}).items():
            known = merged["properties"].get(name)
            merged["properties"][name] = _either([known, field]) if known else field
    if len(others) + 1 < len(choices):
        merged["nullable"] = True
        if "enum" in merged:
            merged["enum"] = [*merged["enum"], None]
    return merged
