"""Remembers a few results that are slow to work out."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

_T = TypeVar("_T")


class Memo(Generic[_T]):
    """Like `functools.lru_cache`, for work whose inputs are too large to be its key."""

    def __init__(self, most: int) -> None:
        self._most, self._turn = most, threading.Lock()
        self._results: OrderedDict[Hashable, _T] = OrderedDict()

    def get(self, key: Hashable, work: Callable[[], _T]) -> _T:
        """Return the result that is remembered under `key`, or do the `work` and remember that."""
        with self._turn:
            if key in self._results:
                self._results.move_to_end(key)
                return self._results[key]
        result = work()
        self.put(key, result)
        return result

    def peek(self, key: Hashable) -> _T | None:
        """Return the result that is remembered under `key`, if there is one."""
        with self._turn:
            return self._results.get(key)

    def put(self, key: Hashable, result: _T) -> None:
        """Remember a result, and forget the least recently used if there are too many."""
        with self._turn:
            self._results[key] = result
            self._results.move_to_end(key)
            while len(self._results) > self._most:
                self._results.popitem(last=False)
