"""Plays the same seeded cases on EPICS Base 7.0.10 and on the server under test, and finds where they differ."""

from .cases import Case, device_cases, field_cases, walk_cases
from .definitions import RECORD_TYPES
from .verdict import Score, compare

__all__ = ["RECORD_TYPES", "Case", "Score", "compare", "device_cases", "field_cases", "walk_cases"]
