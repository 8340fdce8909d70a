"""One model, as inversions use it."""

import hashlib
from functools import cached_property
from threading import Lock

from ...rollout.forecast import Forecaster
from ..shots.traces import Trace
from .discrepancy import Discrepancy
from .likelihood import Likelihood
from .prior import Prior
from .self_check import SelfCheck, self_check

MOST_CACHED = 32  # self-checks


class SetUp:
    """The model of one experimental set-up. It is safe to share between threads.

    Attributes:
        runs: Its training runs, `n × T × k`.
    """

    def __init__(self, forecaster: Forecaster) -> None:
        self.forecaster, self.card = forecaster, forecaster.card
        self.prior = Prior(forecaster.design, self.card, forecaster.scenarios)
        self.runs = forecaster.left_out + forecaster.errors.errors
        self._cache: dict[bytes, tuple[Likelihood, SelfCheck]] = {}
        self._lock = Lock()

    @cached_property
    def discrepancy(self) -> Discrepancy:
        return Discrepancy(self.runs)

    def checked_likelihood(self, traces: list[Trace], shift: float) -> tuple[Likelihood, SelfCheck]:
        """A shot's likelihood and its self-check, which is the dearest step of an inversion.

        They depend on the shot's times and noise but not on its values, so like shots share them.
        """
        digest = hashlib.sha256()
        for trace in traces:
            digest.update(repr((trace.channel, shift)).encode())
            digest.update(trace.variance.tobytes() + trace.averaging.tobytes())
        key = digest.digest()
        if cached := self._cache.get(key):
            return cached
        likelihood = Likelihood(self.forecaster, traces, shift / (self.card.dt or 1))
        checked = likelihood, self_check(likelihood, self.prior)
        with self._lock:
            self._cache = dict([*self._cache.items(), (key, checked)][-MOST_CACHED:])
        return checked
