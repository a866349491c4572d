"""Messages that wait to be stored. What is dropped here is not acknowledged, so it comes again."""

import threading
from collections import Counter, deque
from typing import NamedTuple

MOST_BYTES = 64_000_000
MOST_BYTES_A_STATION = 4_000_000


class Letter(NamedTuple):
    station: str
    what: str
    payload: bytes
    heard: int

    @property
    def size(self) -> int:
        """With the cost of holding it, so that empty messages cannot pile up either."""
        return len(self.payload) + 1000


class Inbox:
    """Stations take turns, so a flood from one leaves the others both room and time."""

    def __init__(self) -> None:
        self.size = 0
        self._waiting: dict[str, deque[Letter]] = {}
        self._sizes: Counter[str] = Counter()
        self._changed = threading.Condition()

    def put(self, letter: Letter) -> bool:
        with self._changed:
            own = self._sizes[letter.station] + letter.size
            if own > MOST_BYTES_A_STATION or self.size + letter.size > MOST_BYTES:
                return False
            self._waiting.setdefault(letter.station, deque()).append(letter)
            self._sizes[letter.station] = own
            self.size += letter.size
            self._changed.notify()
            return True

    def take(self, most: int, timeout: float) -> list[Letter]:
        letters: list[Letter] = []
        with self._changed:
            self._changed.wait_for(lambda: self._waiting, timeout)
            while self._waiting and len(letters) < most:
                station = next(iter(self._waiting))
                queue = self._waiting.pop(station)
                letters.append(letter := queue.popleft())
                self.size -= letter.size
                self._sizes[station] -= letter.size
                if queue:
                    self._waiting[station] = queue
                else:
                    del self._sizes[station]
        return letters
