"""Streams whose next item is made in another thread."""

import threading

import pytest

from phylohar._core.workers import made_ahead


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr("phylohar._core.workers.core_count", lambda: 2)


@pytest.mark.parametrize(("count", "threads"), [(0, 0), (3, 1), (20, 2)])
def test_items_keep_their_order_and_only_a_long_stream_has_a_thread(count, threads):
    items = [*made_ahead((i, threading.get_ident()) for i in range(count))]
    assert [i for i, _ in items] == [*range(count)] and len({t for _, t in items}) == threads


def test_an_error_comes_after_the_items_before_it():
    seen = []
    with pytest.raises(ZeroDivisionError):
        seen.extend(made_ahead(1 / i for i in range(10, -5, -1)))
    assert len(seen) == 10
