"""The one way from any protocol to a model: check a `Query`, admit it, and make it a job."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any

from pydantic import BaseModel

from ..model.inputs import Inputs
from ..model.query import Query, Task
from ..model.results import Prediction
from .models.served import Served
from .service import Service
from .transport.exchange import Job, Reply, Share, too_large

Render = Callable[[Prediction], Reply]
_OPTIONS = frozenset(field.name for field in fields(Query)) - {"task", "given", "batch", "pooled"}


def query_of(task: Task, given: dict[str, Any], batch: bool, body: BaseModel) -> Query:
    """With those of a request's fields that are options of a query."""
    options = {n: v for n, v in vars(body).items() if n in _OPTIONS and v is not None}
    return Query(task, given, batch, **options)


def dispatch(service: Service, model: Served, query: Query, render: Render) -> Job:
    inputs = query.checked(model.card)

    def run() -> Reply:
        answer = model.predictor.answer_checked(inputs, query)
        reply = render(answer.result)
        service.trust.count(model, answer, query)
        return reply

    if query.task == "predict" and not query.batch and not query.draw:
        key = model, query.alpha, query.calibration, *inputs
        share = Share(key, (inputs, render), partial(_together, service, model, query))
        return Job(1, run, share, "step")
    work = _admit(service, model, query, inputs)
    return Job(work, run, lane="step" if query.is_one_step else "run")


def _together(
    service: Service, model: Served, like: Query, members: list[tuple[Inputs, Render]]
) -> list[Reply]:
    """Single predictions, as one batch."""
    answers = model.predictor.one_step.predict_each([inputs for inputs, _ in members], like)
    replies = [render(own.result) for own, (_, render) in zip(answers, members, strict=True)]
    for answer in answers:
        service.trust.count(model, answer, like)
    return replies


def _admit(service: Service, model: Served, query: Query, inputs: Inputs) -> int:
    """The work in a query, if it is within the limits."""

    def check(limit: str, what: str, size: int) -> None:
        if size > (most := getattr(service.settings, limit)):
            raise too_large(
                f"{what} is {size}", limit, most, 413 if limit == "max_windows" else 422
            )

    cases = "scenarios" if query.task == "forecast" else "windows"
    count = inputs["window"].shape[1] - model.card.window if query.task == "sweep" else inputs.count
    if query.pooled:  # its answer is that of one scenario
        check("max_work", "scenarios x horizon", count * query.horizon)
        return count * query.horizon + _admit(
            service, model, replace(query, pooled=False), inputs.take([0])
        )
    check("max_windows", f"The number of {cases}", count)
    if query.is_one_step:
        return count
    rows, samples = max(count, 1) * query.horizon, query.samples if query.method == "sample" else 1
    check("max_samples", "samples", samples)
    check("max_work", f"{cases} x horizon x samples", rows * samples)
    check("max_rows", f"{cases} x horizon", rows)
    if query.paths:
        check("max_rows", f"With paths, {cases} x horizon x samples", rows * samples)
    return max(count, 1) * model.predictor.engine(query).cost(query)
