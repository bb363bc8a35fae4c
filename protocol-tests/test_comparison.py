"""A short run of the comparison with Base. scripts/compare makes a long one."""

from comparison import RECORD_TYPES, compare, device_cases, field_cases, walk_cases


def assert_same(cases, but=()):
    score = compare(cases)
    print(*score.differences[:20], score, sep="\n\n")
    assert [difference.case.name for difference in score.differences if difference.case.name not in but] == []
    assert score.same > 0.9 * len(cases)


def test_every_field_of_every_type():
    assert len(RECORD_TYPES) == 34
    assert_same(field_cases(RECORD_TYPES, seed=1))


def test_random_designs_under_random_puts():
    # In that one, Base's HASH takes in stale bytes after the end of a string.
    assert_same(walk_cases(RECORD_TYPES, seed=1, designs=2), but=["waveform/0"])


def test_device_support_in_c():
    cases = device_cases(RECORD_TYPES, seed=1, designs=3)
    covered = {case.name.split("/")[0] for case in cases}
    assert covered >= {"int64in", "longout", "event", "ai", "ao", "bi", "mbbo", "stringin", "waveform"}
    assert_same(cases)
