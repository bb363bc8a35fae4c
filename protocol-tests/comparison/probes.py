"""Designs whose record has the device support of c/probes.c."""

import re

from harness import C_SOURCES

from .definitions import Field
from .design import Design

PROBES = C_SOURCES / "probes.c"


def choices_for(record_type: str) -> list[str]:
    return re.findall(rf'device\({record_type},.*"(.*)"', PROBES.with_suffix(".dbd").read_text())


class ProbeDesign(Design):
    _choice = ""

    def _device_support(self) -> dict[str, object]:
        self._choice = self._random.choice(choices_for(self.type))
        return {"DTYP": self._choice, "TSE": self._random.choice([0, 0, -2])}

    def _varies(self, field: Field) -> bool:
        # Base calls the device support of these two even while they are simulated, and oxioc does not.
        return super()._varies(field) and not (self.type in ("aai", "aao") and field.name in ("SIMM", "SIML"))

    def _value(self, field: Field) -> str | float:
        if field.name not in ("INP", "OUT") or self._choice == "Link":
            return super()._value(field)
        number = self._random.randint(0, 99)
        return f"@{number}" if self._choice == "Probe" else f"#C{number // 10} S{number % 10}"
