"""The measurements so far, kept in a file so that a run can be taken in pieces."""

import json
from dataclasses import asdict
from pathlib import Path

from cases import Case
from contestants import OURS
from processes import Measurement

FILE = Path(__file__).with_name(".results.json")


class Results:
    def __init__(self) -> None:
        self._saved = json.loads(FILE.read_text()) if FILE.exists() else {}

    def get(self, name: str, case: Case) -> Measurement | None:
        fields = self._saved.get(_key(name, case))
        return fields and Measurement(**fields)

    def put(self, name: str, case: Case, measurement: Measurement) -> None:
        self._saved[_key(name, case)] = asdict(measurement)
        self._save()

    def forget(self, name: str, case: Case) -> None:
        self._saved.pop(_key(name, case), None)
        self._save()

    def _save(self) -> None:
        draft = FILE.with_suffix(".draft")
        draft.write_text(json.dumps(self._saved, indent=1))
        draft.replace(FILE)


def _key(name: str, case: Case) -> str:
    """A peer is timed once on a relaxation, whichever of our back ends it stands beside."""
    return f"{case.table}: {case.name if name.startswith(OURS) else case.relaxation}: {name}"
