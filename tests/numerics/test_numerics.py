"""Work on several threads."""

import threading

from stepturn.numerics.threads import in_order


def test_results_come_in_order_when_a_later_one_finishes_first():
    second_is_done = threading.Event()

    def work(item):
        if item == 1:
            second_is_done.set()
        assert second_is_done.wait(60)
        return -item

    assert list(in_order(work, range(9), 2)) == [-item for item in range(9)]
