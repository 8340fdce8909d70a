"""The /v1 routes."""

from typing import Any

from fastapi import APIRouter

from ...chance_map import ChanceMap
from ...inversion.question import Question
from ...model.card import Card
from ...model.query import Query, Task, can_do
from ...model.results import Prediction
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
        return dispatch(service, service.model(values["model"]), query, _render)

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


def _invert_operation(service: Service) -> Operation:
    def prepare(request: Request) -> Job:
        body = dict(parse(request.body, schemas.InvertRequest, service))
        model = service.model(body.pop("model"))
        question = Question.checked(model.card, **body, reads_files=False)
        points = sum(
            len(values) for shot in question.shots for values in shot.measurement.values.values()
        )
        if points > (most := service.settings.max_rows):
            raise too_large(f"measured has {points} points", "max_rows", most)
        return Job(INVERSION_WORK, lambda: json_reply(model.inverter.answer(question).to_dict()))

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
