"""Record types, fields and menus as the installed Base defines them, so that oxioc has no say in what is compared."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from epicscorelibs.path import base_path

DBD = Path(base_path) / "dbd"
RECORD_TYPES: list[str] = re.findall(r'"(\w+)Record\.dbd"', (DBD / "stdRecords.dbd").read_text())


class Field(NamedTuple):
    name: str
    type: str
    """The DBF type without its prefix. NOACCESS stands for an array or long string that record support maps."""
    choices: list[str]
    in_files: bool
    """Whether a database would set it."""
    writable: bool


def _statements(*paths: Path) -> str:
    return "".join(line for path in paths for line in path.open() if not line.lstrip().startswith(("#", "%")))


@cache
def _menus() -> dict[str, list[str]]:
    menus = re.findall(r"menu\((\w+)\)\s*\{([^}]*)", _statements(*sorted(DBD.glob("*.dbd"))))
    return {name: re.findall(r'"([^"]*)"', body) for name, body in menus}


@cache
def fields_of(record_type: str) -> list[Field]:
    """The fields that a client can open."""
    text = _statements(DBD / "dbCommon.dbd", DBD / f"{record_type}Record.dbd")
    fields = []
    for name, dbf, body in re.findall(r"field\((\w+),\s*DBF_(\w+)\)\s*\{([^}]*)", text):
        if dbf != "NOACCESS" or "SPC_DBADDR" in body:
            menu = re.search(r"menu\((\w+)\)", body)
            choices = _menus()[menu[1]] if menu else []
            fields.append(Field(name, dbf, choices, "promptgroup" in body, "SPC_NOMOD" not in body))
    return fields
