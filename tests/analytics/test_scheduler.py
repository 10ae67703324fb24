import contextlib

from sunloop_analytics.scheduler import Scheduler


class Budget:
    """A throttle that allows a number of routine turns."""

    def __init__(self, turns):
        self.turns = turns

    @property
    def wait_s(self):
        return 0 if self.turns > 0 else 0.1

    @contextlib.contextmanager
    def measure(self):
        yield
        self.turns -= 1


def test_routine_items_take_turns_and_wait_only_once():
    scheduler = Scheduler(budget := Budget(2))
    assert [scheduler.add(item) for item in "abac"] == [True, False, False, False]
    assert list(scheduler.ready_items()) == ["a", "b"]
    scheduler.add("a")
    assert 0.1 < scheduler.pause_s(5) < 5
    budget.turns = 9
    assert list(scheduler.ready_items()) == ["c", "a"] and scheduler.pause_s(5) == 5


def test_an_urgent_item_goes_first_even_when_the_share_is_spent():
    scheduler = Scheduler(Budget(0))
    scheduler.add("a")
    scheduler.add("b")
    assert scheduler.add("b", urgent=True) and scheduler.pause_s(5) == 0
    assert list(scheduler.ready_items()) == ["b"] and list(scheduler.ready_items(unthrottled=True)) == ["a"]


def test_endless_urgent_work_does_not_starve_the_rest():
    scheduler, served = Scheduler(Budget(9)), []
    for item in "ab":
        scheduler.add(item)
    scheduler.add("bulk", urgent=True)
    for item in scheduler.ready_items():
        served.append(item)
        if len(served) < 5:
            scheduler.add("bulk", urgent=True)
    assert served == ["bulk", "a", "bulk", "b", "bulk"]
