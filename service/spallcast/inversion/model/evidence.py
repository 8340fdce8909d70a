"""What one measured shot brings to the posterior."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats
from ...model.inputs import Inputs
from ..question.given_shots import Shot
from ..question.question import Question
from ..shots.selection import Selection
from .discrepant_likelihood import DiscrepantLikelihood
from .likelihood import Likelihood, log_likelihood
from .self_check import TEMPERATURES, SelfCheck
from .set_up import SetUp
from .unknowns import Unknowns


@dataclass(frozen=True)
class Evidence:
    """A shot's likelihood, as a function of the `shared` coordinates and of its `own`.

    Its own are those of its uncertain values, and then that of its clock, if that may be off.

    Attributes:
        measured: Its bins, in the likelihood's scale.
        temperature: Which divides its log-likelihood. The self-check has set it.
        discrepant: The likelihood that is used instead, if a discrepancy is allowed for.
    """

    selection: Selection
    set_up: SetUp
    unknowns: Unknowns
    likelihood: Likelihood
    measured: Floats
    check: SelfCheck
    temperature: float
    discrepant: DiscrepantLikelihood | None

    @classmethod
    def of(
        cls, selection: Selection, set_up: SetUp, unknowns: Unknowns, question: Question
    ) -> "Evidence":
        traces = selection.traces
        likelihood, check = set_up.checked_likelihood(traces, selection.clock.most_shift)
        measured = np.concatenate([trace.values for trace in traces]) / likelihood.scale
        temperature, discrepant = float(TEMPERATURES[check.choice(question.alpha)]), None
        if question.discrepancy:
            discrepant = DiscrepantLikelihood(set_up, likelihood, traces, measured)
        return cls(
            selection, set_up, unknowns, likelihood, measured, check, temperature, discrepant
        )

    @property
    def shot(self) -> Shot:
        return self.selection.shot

    @property
    def own_count(self) -> int:
        return len(self.unknowns.of_shot[self.shot.name]) + bool(self.likelihood.most_shift)

    def shifts(self, own: Floats) -> Floats:
        """How late its clock is in each state, in the model's rows."""
        if not self.likelihood.most_shift:
            return np.zeros(len(own))
        return self.likelihood.most_shift * (2 * own[:, -1] - 1)

    def scenarios(self, shared: Floats, own: Floats) -> Floats:
        values = own[:, : len(self.unknowns.of_shot[self.shot.name])]
        return self.unknowns.scenarios(self.shot, shared, values)

    def allows(self, scenarios: Floats) -> Bools:
        """Whether each scenario lies where the model's prior is not zero."""
        return self.set_up.prior.holds(self.set_up.prior.scale(scenarios))

    def residuals(self, scenarios: Floats, shifts: Floats) -> Floats:
        """The measured bins, less those of each scenario's forecast."""
        runs = self.set_up.forecaster.means(Inputs(scenario=scenarios))
        return self.measured - self.likelihood.binned(runs, shifts)

    def mean_and_sigma(self, scenarios: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        """What each scenario's bins should read with no discrepancy, and how nearly."""
        forecast = self.likelihood.forecast(scenarios, shifts)
        return forecast.mean, self.likelihood.sigma(forecast)

    def log_term(self, shared: Floats, own: Floats) -> Floats:
        """The tempered log-likelihood in each state; −∞ outside the model's design."""
        scenarios, term = self.scenarios(shared, own), np.full(len(own), -np.inf)
        if (allowed := self.allows(scenarios)).any():
            term[allowed] = self._log_likelihood(scenarios[allowed], self.shifts(own[allowed]))
        return term / self.temperature

    def _log_likelihood(self, scenarios: Floats, shifts: Floats) -> Floats:
        if self.discrepant:
            return self.discrepant.log_density(self.residuals(scenarios, shifts))
        mean, sigma = self.mean_and_sigma(scenarios, shifts)
        return log_likelihood(self.likelihood.density, self.measured, mean, sigma)[0]
