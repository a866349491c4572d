"""Keeps the centre's verdicts on downloads and imports up to date."""

from estimator.store.reads import store_misfit
from estimator.store.snapshot import Snapshot
from estimator.store.source import Source
from estimator.store.writer import Store

_WORK = "judging"


class Judge:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._seen = self._settled = -1

    def look(self, *, wait: bool = True) -> None:
        """Judge each source that is due. With `wait`, leave any that is still arriving."""
        store = self._store
        if self._settled == store.revision:
            return
        with store.acting:
            began, done, is_waiting = store.revision, set[str](), False
            # A source that is held is no witness against later ones, so each change starts a round.
            while True:
                with Snapshot(store.data_dir) as snapshot:
                    due = snapshot.verdicts.due(snapshot.view.progress(_WORK) or 0)
                    ready = [s for s in due if not (wait and self._is_arriving(snapshot, s))]
                    is_waiting |= len(ready) < len(due)
                    if not self._judge_until_a_change(snapshot, ready, done):
                        break
            if done and not is_waiting:
                store.save_progress(_WORK, began)
            self._seen, self._settled = began, -1 if is_waiting else began

    def _is_arriving(self, snapshot: Snapshot, source: Source) -> bool:
        return snapshot.verdicts.is_arriving(source, self._seen)

    def _judge_until_a_change(self, snapshot: Snapshot, due: list[Source], done: set[str]) -> bool:
        for source in due:
            if source.id in done:
                continue
            done.add(source.id)
            if (why := snapshot.verdicts.why_misfit(source)) != source.misfit:
                with self._store.transaction() as transaction:
                    place = source.station, source.instrument
                    store_misfit(transaction, *place, source.stamps[0], why)
                return True
        return False
