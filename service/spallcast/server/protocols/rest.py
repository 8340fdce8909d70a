"""The /v1 routes."""

from typing import Any

from fastapi import APIRouter

from ...chance_map import ChanceMap
from ...errors import InputError
from ...inversion.question import Question
from ...model.card import Card
from ...model.query import Query, Task, can_do
from ...model.results import Prediction
from ...model.uncertain_scenario import pooled_if_uncertain
from ...predictor import Predictor
from ..dispatch import dispatch, query_of
from ..service import Service, too_large
from ..transport.exchange import Job, Operation, Refusal, Reply, Request, json_reply
from ..transport.parsing import parse
from . import schemas

EXAMPLE_HORIZON = 5
INVERSION_WORK = 10**6  # an inversion takes seconds, so it never runs on the event loop
_ROUTES: list[tuple[str, Task, bool, str]] = [
    ("Forecast", "forecast", False, "Predict a whole run from its scenario"),
    ("ForecastBatch", "forecast", True, "Predict a whole run from each of many scenarios"),
    ("Predict", "predict", False, "Predict the row after one window"),
    ("Batch", "predict", True, "Predict the row after each of many windows"),
    ("Sweep", "sweep", False, "Predict each row of an observed series, and compare"),
    ("Rollout", "rollout", False, "Predict many rows ahead of one window"),
    ("RolloutBatch", "rollout", True, "Predict many rows ahead of each of many windows"),
]


def error_body(refusal: Refusal) -> dict[str, Any]:
    return {"detail": str(refusal)}


def _render(result: Prediction) -> Reply:
    return json_reply(result.to_dict())


def _operation(service: Service, name: str, task: Task, batch: bool, summary: str) -> Operation:
    schema, fields = schemas.request(name, task, batch), Query(task, {}, batch).fields

    def prepare(request: Request) -> Job:
        body = parse(request.body, schema, service)
        values = vars(body)
        query = query_of(task, {field: values[field] for field in fields}, batch, body)
        model = service.model(values["model"])
        if task == "forecast" and not batch:
            query = pooled_if_uncertain(query, values["draws"], model.card)
        return dispatch(service, model, query, _render)

    response = schemas.response("Prediction" if name == "Predict" else name, task, batch)
    path = f"/v1/{task}/batch" if batch else f"/v1/{task}"
    return Operation(path, summary, schema, response, _example(service, task, batch), prepare)


def _example(service: Service, task: Task, batch: bool) -> dict[str, Any]:
    able = (name for name, m in service.models.items() if can_do(m.card, task))
    card = service.model(next(able, None)).card
    inputs = service.documented_inputs(card.name, EXAMPLE_HORIZON if task == "rollout" else 1)
    example: dict[str, Any] = {"model": card.name}
    for field, entry in Query(task, {}, batch).fields.items():
        if (value := inputs.get(entry.name)) is None:
            continue
        if entry.form == "record":
            value = dict(zip((v.name for v in card.scenario), value, strict=True))
        elif task == "sweep":
            value = value - card.window if entry.form == "counter" else [*value, value[-1]]
            value = value[: card.window + 1] if entry.form == "rows" else value
        example[field] = [value] if batch else value
    return example | ({"horizon": EXAMPLE_HORIZON} if task == "rollout" else {})


def _map_operation(service: Service) -> Operation:
    def prepare(request: Request) -> Job:
        body = parse(request.body, schemas.MapRequest, service)
        model = service.model(body.model)
        asked = ChanceMap(model, body.scenario, body.across, body.up, body.exceed)
        return Job(asked.cost, lambda: json_reply(asked.answer()))

    example = _example(service, "forecast", batch=False)
    names = list(example.get("scenario", [""]))
    channel = service.model(example["model"]).card.channels[0]
    example |= {"across": names[0], "up": names[-1], "exceed": {channel.name: 1.0}}
    summary = "Map the chance of passing a threshold over two of a scenario's values"
    return Operation("/v1/map", summary, schemas.MapRequest, schemas.Map, example, prepare)


def _question(service: Service, body: schemas.InvertRequest) -> tuple[Question, list[Predictor]]:
    """With the model of each shot. A body has either one model's `measured`, or whole `shots`."""
    fields = dict(body)
    model = fields.pop("model")
    if body.measured is not None:
        question = Question.of_one_model(service.model(model).card, **fields, reads_files=False)
        return question, [service.model(model)] * len(question.shots)
    if body.shots is None:
        raise InputError("measured is missing. Add it; /docs has an example.")
    from ...inversion.experiment import Experiment, question_of  # the readers are slow to load

    if idle := sorted(body.model_fields_set - {"model", "measured", *Experiment.model_fields}):
        raise InputError(f"measured is missing. Without it, give {idle[0]} within each shot.")
    models = []

    def card_of(name: Any) -> Card:
        models.append(service.model(model if name is None else str(name)))
        return models[-1].card

    question, _ = question_of({key: fields[key] for key in Experiment.model_fields}, card_of, None)
    return question, models


def _invert_operation(service: Service) -> Operation:
    def prepare(request: Request) -> Job:
        question, models = _question(service, parse(request.body, schemas.InvertRequest, service))
        measurements = [shot.measurement for shot in question.shots if shot.measurement]
        points = sum(len(values) for m in measurements for values in m.values.values())
        if points > (most := service.settings.max_rows):
            raise too_large(f"measured has {points} points", "max_rows", most)

        def run() -> Reply:
            from ...inversion.inverter import answer  # ArviZ is slow to load

            return json_reply(answer(question, [model.set_up for model in models]).to_dict())

        return Job(INVERSION_WORK, run)

    card = service.model(_example(service, "forecast", batch=False)["model"]).card
    rows = service.examples[card.name][0].rows * (not service.settings.api_key)
    some = slice(None, None, max(len(rows) // 12, 1))
    measured = {"time": card.times(0, len(rows))[some].tolist()}
    measured |= {own.name: rows[some, index].tolist() for index, own in enumerate(card.channels)}
    example = {"model": card.name, "measured": measured}
    summary = "Find the scenarios that explain measured shots"
    return Operation(
        "/v1/invert", summary, schemas.InvertRequest, schemas.Inverted, example, prepare
    )


def operations(service: Service) -> list[Operation]:
    others = _map_operation(service), _invert_operation(service)
    return [*(_operation(service, *route) for route in _ROUTES), *others]


def router(service: Service) -> APIRouter:
    routes = APIRouter(prefix="/v1")

    @routes.get("/models", summary="The served models' cards, and the server's limits")
    async def models() -> schemas.ModelList:
        cards = [model.card for model in service.models.values()]
        return schemas.ModelList(models=cards, limits=service.limits())

    @routes.get("/models/{name}", summary="One model's card")
    async def model(name: str) -> Card:
        return service.model(name).card

    @routes.get("/models/{name}/example", summary="One training run, to try a model on")
    async def example(name: str) -> schemas.Example:
        card = service.model(name).card
        run, step = service.examples[name]
        values = () if run.scenario is None else run.scenario.tolist()
        return schemas.Example(
            series=run.rows.tolist(),
            step=step,
            scenario={v.name: x for v, x in zip(card.scenario, values, strict=True)} or None,
            drive=None if run.drive is None else run.drive.tolist(),
        )

    return routes
