"""`python -m tests.compatibility.openapi` rewrites the names that clients may rely on."""

import json
import tempfile
from pathlib import Path

from app.main import create_app
from app.settings import Settings

SNAPSHOT = Path(__file__).with_name("openapi.json")


def outline(document):
    """Each route's parameters and each schema's fields, with `!` after a required one."""
    found = {
        f"{method} {path}": [p["name"] + "!" * p["required"] for p in route.get("parameters", [])]
        for path, routes in document["paths"].items()
        for method, route in routes.items()
    }
    for name, schema in document["components"]["schemas"].items():
        # Only what callers write forbids other fields, and only there can a new one break them.
        required = schema.get("required", []) if schema.get("additionalProperties") is False else []
        found[name] = [field + "!" * (field in required) for field in schema.get("properties", {})]
    return {name: " ".join(words) for name, words in found.items()}


def breaks(before, after):
    found = [f"{name} is gone" for name in before if name not in after]
    for name in before.keys() & after.keys():
        old, new = before[name].split(), after[name].split()
        found += [f"{name} lost {w}" for w in old if w not in new and w.rstrip("!") not in new]
        found += [f"{name} needs {w}" for w in new if w.endswith("!") and w not in old]
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        app = create_app(Settings(database_url=f"sqlite:///{folder}/db"))
        SNAPSHOT.write_text(json.dumps(outline(app.openapi()), indent=0) + "\n")
