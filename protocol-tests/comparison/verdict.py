"""Judges a server's transcripts against Base's."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile
from typing import NamedTuple

from harness import BASE, SERVER

from .cases import Case
from .player import FAILURE, Seen, transcripts

SHOWN = 4


class Difference(NamedTuple):
    """The first step of a case at which the server and Base disagree."""

    case: Case
    step: int
    base: Seen
    server: Seen

    def __str__(self) -> str:
        keys = [key for key in self.server | self.base if self.base.get(key) != self.server.get(key)]
        lines = [f"{self.case.name}, step {self.step + 1}: {self.case.steps[self.step]}"]
        for key in keys[:SHOWN]:
            lines += [f"  {key}", f"    Base:   {self.base.get(key)}", f"    server: {self.server.get(key)}"]
        return "\n".join([*lines, f"  and {len(keys) - SHOWN} more"] if keys[SHOWN:] else lines)

    def history(self) -> str:
        return self.case.database + "\n".join(map(str, self.case.steps[: self.step]))


class Score(NamedTuple):
    same: int
    differences: list[Difference]
    unjudged: int
    """Cases on which Base itself failed, or did not agree with a second run of Base."""

    def __str__(self) -> str:
        judged = self.same + len(self.differences)
        return f"{self.same} of {judged} the same ({self.same / max(judged, 1):.2%}), {self.unjudged} not judged"


def compare(cases: Sequence[Case]) -> Score:
    with ThreadPoolExecutor() as pool:
        base, server = pool.map(transcripts, (BASE, SERVER), (cases, cases))

    same, suspects = 0, []
    for case, expected, got in zip(cases, base, server, strict=True):
        sound = takewhile(lambda seen: FAILURE not in seen, expected)
        step = next((n for n, (a, b) in enumerate(zip(sound, got, strict=False)) if a != b), None)
        if step is not None:
            suspects.append(Difference(case, step, expected[step], got[step]))
        elif FAILURE not in expected[-1]:
            same += 1

    again = transcripts(BASE, [suspect.case for suspect in suspects])
    confirmed = [one for one, seen in zip(suspects, again, strict=True) if seen[one.step : one.step + 1] == [one.base]]
    return Score(same, confirmed, len(cases) - same - len(confirmed))
