"""The attempts that have no outcome yet: submits them, and notices when they end."""

from .endings import Ending, last_line
from .ledger import Ledger, Record
from .runner import claim, part
from .schedulers import Scheduler, scheduler_of
from .settings import Scheduling


class Jobs:
    def __init__(self, ledger: Ledger, how: Scheduling) -> None:
        self._ledger, self._how, self._schedulers = ledger, how, dict[str, Scheduler]()

    def scheduler(self, name: str | None = None) -> Scheduler:
        """An earlier driver may have used another than today's."""
        if (name := name or self._how.name) not in self._schedulers:
            self._schedulers[name] = scheduler_of(name, self._how)
        return self._schedulers[name]

    def is_submitted(self, record: Record) -> bool:
        """If that cannot be told, it is submitted again, and only one of the jobs will run."""
        return bool(record.last.job) or self._ledger.has_started(record)

    def submit(self, record: Record) -> None:
        record.last.scheduler = self._how.name
        self._ledger.save(record)
        record.last.job = self.scheduler().submit(self._ledger.stem(record))
        self._ledger.save(record)

    def ending(self, record: Record) -> Ending | None:
        """None while it waits, or its job goes on."""
        ledger, attempt, stem = self._ledger, record.last, self._ledger.stem(record)
        if (ending := ledger.ending(record)) or not self.is_submitted(record):
            return ending
        had_started = ledger.has_started(record)
        if not (gone := self.scheduler(attempt.scheduler).why_gone(stem, attempt.job)):
            return None
        if had_started:  # and it may have ended in this very moment
            return ledger.ending(record) or Ending("interrupted", f"it left no record: {gone}")
        if not claim(stem, "the driver, as its job never started"):
            return None
        causes = filter(None, [gone, last_line(part(stem, "log"))])
        return Ending("interrupted", f"it never started: {'; '.join(causes)}")

    def ask_to_stop(self, record: Record) -> None:
        """A runner ends its own solver, so no signal can reach a process that is not ours."""
        part(self._ledger.stem(record), "cancel").touch()

    def withdraw(self, record: Record) -> bool:
        """Whether it had not started, and now never will."""
        if not claim(self._ledger.stem(record), "a cancellation"):
            return False
        if record.last.job:
            self.scheduler(record.last.scheduler).withdraw(record.last.job)
        return True
