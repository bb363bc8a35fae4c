"""A record with random settings among fixed neighbours, and random puts to them."""

import random
import re
from typing import NamedTuple

from harness import record
from harness.circuit import Value

from .definitions import Field, fields_of

# These start timers, print or name things outside the database, so their effects cannot be compared step by step.
LEFT_ALONE = re.compile(r"NAME|ASG|DTYP|SCAN|SSCN|EVNT|OEVT|TSEL?|TPRO|BKPT|AFTC|[SO]DLY|DLY.|SDEL|[IS]NAM|LFLG|SUBL")
# A design does little without these, and nothing with too many of those.
USUAL = {"INP", "INPA", "INPB", "OUT", "SVL", "CALC", "FMT", "FTVL", "NELM", "MALM", "NSAM"}
UNUSUAL = {"SDIS", "DISA", "DISV", "DISP", "SIML", "SIMM", "UDF", "PINI"}

WITH_RAW_SUPPORT = {"ai", "ao", "bi", "bo", "mbbi", "mbbo", "mbbiDirect", "mbboDirect"}
ARRAYS = {"waveform", "aai", "aao"}

EXPRESSIONS = ["A-B", "A*B+C", "VAL+1", "A<B?B:-A", "A/B", "MIN(A,B)", "A|4", "A>>1", "C:=C+A;C", "ABS(A)%4", "A&&!B"]
FORMATS = ["%i items", "%6.3f", "%s/%s", "%04X", "%+d %g", "100%%", "%e"]
TEXTS = ["Low", "High", "kV", "5", "0.75", "some longer words"]


class Put(NamedTuple):
    channel: str
    value: Value


class Design:
    """The record is `subject`. Every name starts with `prefix`, so that many designs can share a server."""

    def __init__(self, record_type: str, prefix: str, seed: int) -> None:
        self.type, self.prefix, self.subject = record_type, prefix, prefix + "it"
        self._random = random.Random(f"{seed} {prefix}")

    def database(self, density: float) -> str:
        """`density` is the chance that a field is set."""
        settings = self._device_support()
        for field in filter(self._varies, fields_of(self.type)):
            chance = 0.85 if field.name in USUAL else density / 3 if field.name in UNUSUAL else density
            if field.in_files and self._random.random() < chance:
                settings[field.name] = self._value(field)
        if self.type == "sub":
            settings["SNAM"] = self._random.choice(["difference", "accumulate"])
        if self.type == "aSub":
            settings |= {"SNAM": "reverse", "FTA": "LONG", "FTVA": "LONG"}

        alarms = {"LOLO": -3, "LLSV": "INVALID", "HIGH": 5, "HSV": "MINOR", "HIHI": 9, "HHSV": "MAJOR"}
        p = self.prefix
        return (
            record("ao", p + "analog", VAL=1.5, PINI="YES", EGU="mA", PREC=3, LOPR=-10, HOPR=30, **alarms)
            + record("longout", p + "integer")
            + record("longout", p + "switch")
            + record("stringout", p + "text", VAL=6)
            + record("waveform", p + "array", FTVL="DOUBLE", NELM=6)
            + record("calc", p + "passes", CALC="VAL+1")
            + record("ao", p + "number")
            + record("waveform", p + "numbers", FTVL="SHORT", NELM=3)
            + record("stringout", p + "words")
            + record(self.type, self.subject, **settings)
        )

    def put(self) -> Put:
        """A put to the value, another field, or a neighbour that the record may read."""
        pick, p = self._random.choice, self.prefix
        match pick(["process", "value", "field", "neighbour"]):
            case "process":
                return Put(f"{self.subject}.PROC", 1)
            case "value" if self.type in ARRAYS:
                return Put(self.subject, self._numbers(2))
            case "value":
                number = self._number("ENUM" if self.type in WITH_RAW_SUPPORT - {"ai", "ao"} else "DOUBLE")
                text = pick(["High", "2", "0x3", "1e0"])
                return Put(self.subject, text if self._random.random() < 0.25 else number)
            case "field":
                field = pick([field for field in fields_of(self.type) if self._varies(field) and self._takes(field)])
                return Put(f"{self.subject}.{field.name}", self._value(field))
        others = [
            Put(p + "integer", self._number("LONG")),
            Put(p + "switch", pick([0, 0, 1, 1, 2])),
            Put(p + "text", pick(["8", "2.25", "High"])),
            Put(p + "array", self._numbers(6)),
        ]
        return pick([Put(p + "analog", self._number("DOUBLE")), pick(others)])

    def _device_support(self) -> dict[str, object]:
        return {"DTYP": "Raw Soft Channel"} if self.type in WITH_RAW_SUPPORT and self._random.random() < 0.4 else {}

    def _varies(self, field: Field) -> bool:
        timer = (self.type, field.name) == ("bo", "HIGH")
        return field.type != "NOACCESS" and not LEFT_ALONE.fullmatch(field.name) and not timer

    def _takes(self, field: Field) -> bool:
        # Base 7.0.10 refuses puts to the inputs that it added to calc, although it means to take them.
        return field.writable and not (self.type == "calc" and re.fullmatch("INP[M-U]", field.name))

    def _value(self, field: Field) -> str | float:
        pick, name, p = self._random.choice, field.name, self.prefix
        match field.type:
            case "INLINK" if name in ("SDIS", "SIML"):
                return p + "switch"
            case "INLINK":
                source = pick(["analog", "analog", "analog", "integer", "integer", "passes", "array", "text"])
                link = f"{p}{source} {pick(['NPP', 'NPP', 'PP'])} {pick(['NMS', 'NMS', 'MS', 'MSS', 'MSI'])}"
                return pick([link, link, link, str(self._number("ENUM"))])
            case "OUTLINK":
                sink = pick(["number", "number", "numbers", "words"])
                return f"{p}{sink} {pick(['PP', 'PP', 'NPP'])} {pick(['NMS', 'MS', 'MSS'])}"
            case "FWDLINK":
                return p + "passes"
            case "MENU":
                # The later choices of these need a breakpoint table, or act after start-up.
                return pick(field.choices[: {"LINR": 3, "PINI": 2}.get(name)])
            case "STRING":
                return pick({"CALC": EXPRESSIONS, "OCAL": EXPRESSIONS, "FMT": FORMATS}.get(name, TEXTS))
        if name in ("NELM", "MALM", "NSAM", "N") or (self.type == "aSub" and re.fullmatch("NOV?[A-U]", name)):
            return self._random.randint(2, 7)
        if name in ("PREC", "NOBT", "SHFT", "INDX"):
            return self._random.randint(0, 5)
        if name == "SIZV":
            return pick([20, 41, 80])
        if name in UNUSUAL or (self.type.endswith("Direct") and re.fullmatch("B1?[0-9A-F]", name)):
            return pick([0, 1])
        return self._number(field.type)

    def _number(self, dbf: str) -> float:
        """A small one, so that values, limits and deadbands often meet."""
        if dbf in ("DOUBLE", "FLOAT"):
            return self._random.choice([-4, -1.5, 0, 0, 0.25, 1, 2, 2.5, 3, 5, 6, 7.75, 9, 11])
        return self._random.randint(0 if dbf.startswith(("U", "ENUM")) else -4, 11)

    def _numbers(self, most: int) -> list[float]:
        return [self._number("ENUM") for _ in range(self._random.randint(1, most))]
