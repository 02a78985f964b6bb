"""Files that released versions wrote. They are never made again; 0.1's certificates are in tests/verifier/stored."""

import json
import shutil
from pathlib import Path

import pytest

RELEASED = Path(__file__).with_name("released")
JOURNALS = {version: (RELEASED / version / "journal.jsonl").read_text().splitlines() for version in ("0.1", "0.2")}
ROWS = [(version, json.loads(line)) for version, lines in JOURNALS.items() for line in lines]


def keys(value):
    """The paths of all keys, through objects and the first item of lists."""
    if isinstance(value, list):
        return keys(value[0]) if value else set()
    return (
        {(key, *rest) for key, item in value.items() for rest in {(), *keys(item)}}
        if isinstance(value, dict)
        else set()
    )


@pytest.mark.parametrize(
    "version, files, orders, count",
    [("0.1", ["golden-ratio", "decay", "tail-probability"], "1..3", 9), ("0.2", ["branin", "exit-time"], "2..4", 6)],
)
def test_a_released_journal_is_resumed_with_every_row_kept(cli, version, files, orders, count):
    shutil.copytree(RELEASED / version, ".", dirs_exist_ok=True)
    names = [f"{name}.yaml" for name in files]
    assert cli("sweep", *names, "--orders", orders, "--output", "journal.jsonl", "--resume").code == 0
    lines = Path("journal.jsonl").read_text().splitlines()
    assert lines[: len(JOURNALS[version])] == JOURNALS[version] and len(lines) == count


def test_a_released_certificate_with_enclosures_holds(cli):
    certificate = RELEASED / "0.2" / "saturated.json"
    assert json.loads(certificate.read_text())["format"] == "momentcli-certificate/2"
    assert cli("verify", certificate.with_suffix(".yaml"), certificate).code == 0


@pytest.mark.parametrize("version, old", ROWS, ids=[f"{row['problem']}-{row['order']}" for _, row in ROWS])
def test_a_released_result_keeps_its_keys_and_its_answer(cli, version, old):
    new = cli("solve", RELEASED / version / f"{old['problem']}.yaml", "--order", old["order"], "--json").json
    assert {path for path in keys(old) if path[0] != "job"} <= keys(new)
    assert (new["status"], new["bound"]) == (old["status"], pytest.approx(old["bound"], abs=1e-6))
