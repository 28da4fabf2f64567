"""What the README and the docs show is true."""

import json
import re

import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from app.settings import Settings
from core.families import FAMILIES, parse_spec
from tests.support.samples import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def json_blocks(text):
    """Each value in a JSON block, unless the block is abridged."""
    for block in re.findall(r"```json\n(.*?)```", text, re.DOTALL):
        while (block := block.strip()) and "..." not in block:
            value, end = json.JSONDecoder().raw_decode(block)
            block = block[end:]
            yield value


def test_the_readmes_call_gives_its_answer(tmp_path):
    text = PAGES[0].read_text()
    request, shown = re.search(r"-d '(.*?)'", text, re.DOTALL)[1], next(json_blocks(text))
    with TestClient(create_app(Settings(database_url=f"sqlite:///{tmp_path}/db"))) as client:
        answer = client.post("/v1/forecast", json=json.loads(request)).json()
    assert answer["warnings"] == shown["warnings"]
    assert answer["forecast"] == [pytest.approx(row, abs=0.06) for row in shown["forecast"]]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_model_specs_are_valid(page):
    text = page.read_text()
    targets = re.findall(r"\]\((?!http)([^)#]+)", re.sub(r"(?s)```.*?```|`.*?`", "", text))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for value in json_blocks(text):
        spec = value.get("model", value) if isinstance(value, dict) else {}
        if spec.get("type") in FAMILIES and "name" not in spec:
            parse_spec(spec)
