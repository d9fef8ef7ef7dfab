import itertools

from abm.experiment._workers import Workers


def test_quick_tasks_each_give_their_own_result():
    results = Workers(2).map(lambda job, number: b"%d" % (job * number), 3, range(2000), 2)
    assert sorted(results) == [(number, b"%d" % (3 * number)) for number in range(2000)]


def test_tasks_are_taken_only_a_little_ahead_of_their_results():
    numbers = itertools.count()
    results = Workers(2).map(lambda job, number: b"", None, numbers, 2)
    assert len(list(itertools.islice(results, 2000))) == 2000
    assert next(numbers) <= 2000 + 2 * 64
