"""Feedforward networks and their ensembles are exported as ONNX graphs."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from evolve.errors import InputError, require
from evolve.load.features.feature import Feature, in_load_units, lagged
from evolve.load.features.windows import Window
from evolve.load.forecast.engine import Member
from evolve.load.forecast.links import DEEP_SHARE
from evolve.load.forecast.recipe import EDGE_HOURS, HOUR, Recipe
from evolve.load.forecast.rescaling import grows_with_load, rescaled
from evolve.load.model import diagnostics
from evolve.load.model.fresh_data import ForecastContext
from evolve.load.model.model_file import ModelFile
from evolve.load.model.result import ForecastResult, timed_table
from evolve.load.online import daily_forecasts, replay
from evolve.load.online.daily_forecasts import DailyForecasts
from evolve.load.online.learning import Learning
from evolve.load.online.prediction import Prediction
from evolve.load.online.stored_learning import FARTHEST
from nets import Network
from nets.activations import ACTIVATIONS, Core
from nets.arrays import Floats

OPSET, IR_VERSION = 17, 8
SLOT, SIZE, CATCH_UP, FLOOR = "correction_hour", "weekly_size", "catch_up", "floor"
_OPERATORS = {Core.IDENTITY: "Identity", Core.TANH: "Tanh", Core.ARCTAN: "Atan", Core.RELU: "Relu"}


class _Graph:
    def __init__(self, onnx: Any) -> None:
        self.onnx = onnx
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def add(self, operator: str, *inputs: str | ArrayLike, **attributes: Any) -> str:
        """Add a node, with any input that is not a name as a constant; return its output's name."""
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        output = f"{operator.lower()}_{len(self.nodes)}"
        self.nodes.append(self.onnx.helper.make_node(operator, names, [output], **attributes))
        return output

    def affine(self, value: str, gain: ArrayLike, shift: ArrayLike) -> str:
        return self.add("Add", self.add("Mul", value, gain), shift)

    def activate(self, value: str, name: str) -> str:
        curve = ACTIVATIONS[name]
        if curve.core is Core.SILU:
            return self.add("Mul", value, self.add("Sigmoid", value))
        core = self.add(_OPERATORS[curve.core], self.add("Mul", value, curve.steepness))
        return self.affine(core, curve.gain, curve.offset)

    def _constant(self, value: ArrayLike) -> str:
        array = np.asarray(value)
        array = array.astype({"f": np.float32, "i": np.int64, "b": bool}[array.dtype.kind])
        name = f"constant_{len(self.constants)}"
        self.constants.append(self.onnx.numpy_helper.from_array(array, name))
        return name


def graph_bytes(members: Sequence[Member], needs: list[Feature], stored: ModelFile) -> bytes:
    """Serialise a graph from unscaled `features` (rows x inputs) to `forecast` (rows x 1)."""
    for member in members:
        if member.shape.state_size:
            raise InputError(
                f"An {member.shape.kind} network carries state from step to step, which "
                "this export cannot hold. Save it as .json, or pick a feedforward network."
            )
    onnx = require("onnx", "onnx", "ONNX export")
    helper, graph, level = onnx.helper, _Graph(onnx), exported_level(stored)
    names = [need.name for need in needs] + _learning_names(stored)
    place_of = {name: names.index(name) for name in names}

    def columns(*wanted: Feature | str) -> str:
        places = [place_of[each if isinstance(each, str) else each.name] for each in wanted]
        return graph.add("Gather", "features", places, axis=1)

    forecast = graph.add(
        "Mean", *(_forecast(graph, rescaled(each, level), columns) for each in members)
    )
    if SLOT in names:
        correction = graph.add(
            "Add", _correction(graph, stored, forecast, columns), columns(CATCH_UP)
        )
        forecast = graph.add("Add", forecast, correction)
    if FLOOR in names:
        forecast = graph.add("Max", forecast, columns(FLOOR))
    graph.nodes.append(helper.make_node("Identity", [forecast], ["forecast"]))
    ends = [
        [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["rows", width])]
        for name, width in (("features", len(names)), ("forecast", 1))
    ]
    model = helper.make_model(
        helper.make_graph(graph.nodes, "load_forecast", *ends, graph.constants),
        producer_name="evolve",
        producer_version=stored.versions["evolve"],
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
    )
    about = stored.model_dump_json(exclude={"members", "learner", "memory", "open_days", "record"})
    helper.set_model_props(model, {"inputs": json.dumps(names), "model": about})
    return bytes(model.SerializeToString())


def input_rows(model: ModelFile, result: ForecastResult) -> pd.DataFrame:
    """Return the rows that a forecast fed to the networks, which are the graph's inputs."""
    (deployed, snapshot, learning, _), origin = result.state, result.context.origin
    level = exported_level(model)
    if snapshot.screened.level[origin] != level and model.learner.first_scores is None:
        raise InputError(
            "The load has changed its level since this model was saved. Update the model and "
            "export it again, or forecast from the JSON model."
        )
    days = replay.forecast_at(deployed, snapshot, learning, origin)[0]
    if not np.isfinite(days.frozen).all():  # the forecast stops short, but a graph cannot
        raise diagnostics.forecast_error(
            model, result.context, result.state, model.needs, "The data"
        )
    columns = {
        need.name: days.traced[need][0] * (level if grows_with_load(need) else 1)
        for need in model.needs
    }
    columns |= learning_columns(model, result.context, days, result.prediction)
    return timed_table(result.context.series, result.context.times, columns)


def exported_level(stored: ModelFile) -> float:
    """Return the latest level that the model has stored. Its graph is rescaled to that."""
    return next((abs(factor) for _, factor in reversed(stored.levels) if factor), 1.0)


def learning_columns(
    stored: ModelFile, context: ForecastContext, days: DailyForecasts, prediction: Prediction
) -> dict[str, Floats]:
    """Return the columns that the graph takes besides the networks' inputs.

    `catch_up` is what the correction and the level have added since the model was stored.
    """
    names, count = _learning_names(stored), stored.schedule.horizon
    columns: dict[str, Floats] = {}
    if SLOT in names:
        exported, level = _stored_learning(stored), exported_level(stored)
        leads = exported.leads_from(
            daily_forecasts.steps_into_day(context.timeline, context.origin)
        )
        columns[SLOT] = exported.slots[leads].astype(float)
        columns[SIZE] = np.full(count, level * days.size[0, 0])
        columns[CATCH_UP] = (prediction.forecasts - level * exported.corrected(days, leads))[0]
    if FLOOR in names and prediction.floors is not None:
        columns[FLOOR] = np.full(count, max(prediction.floors[0, 0], -1e30))
    return columns


def _learning_names(stored: ModelFile) -> list[str]:
    names = [] if stored.learner.first_scores is None else [SLOT, SIZE, CATCH_UP]
    return [*names, FLOOR] if stored.learner.never_negative else names


def _stored_learning(stored: ModelFile) -> Learning:
    learning = Learning(stored.learner, stored.schedule, 0, 0)
    if stored.memory:
        learning.restore(stored.memory)
    return learning


def _correction(graph: _Graph, stored: ModelFile, frozen: str, columns: Callable[..., str]) -> str:
    """Add the nodes for `Learning.corrected`, with the stored coefficients."""
    learner, filters = stored.learner, _stored_learning(stored).filters
    assert learner.scales and filters
    slots = graph.add(
        "Cast", graph.add("Reshape", columns(SLOT), [-1]), to=graph.onnx.TensorProto.INT64
    )

    def at_slot(table: Floats) -> str:
        return graph.add("Gather", table, slots, axis=0)

    x = graph.add("Concat", columns(*learner.features), frozen, axis=1)
    relative = [*map(in_load_units, learner.features), True]
    x = graph.add("Where", relative, graph.add("Div", x, columns(SIZE)), x)
    x = graph.add(
        "Mul", graph.add("Sub", x, at_slot(learner.scales.centres)), at_slot(learner.scales.gains)
    )
    x = graph.add(
        "Where", graph.add("IsNaN", x), 0.0, graph.add("Clip", x, -float(FARTHEST), float(FARTHEST))
    )
    weights = filters.blend() * learner.scales.errors[:, None]
    terms = graph.add("Mul", x, at_slot(weights[:, :-1] / np.sqrt(len(relative))))
    total = graph.add("Add", graph.add("ReduceSum", terms, [1]), at_slot(weights[:, -1:]))
    return graph.add("Mul", total, columns(SIZE))


def _forecast(graph: _Graph, member: Member, columns: Callable[..., str]) -> str:
    """Add the nodes for `Member.advance`."""
    recipe = member.recipe
    x = _inputs(graph, recipe, columns)
    outputs = [_output(graph, network, x) for network in member.networks]
    forecast = outputs[0]
    if recipe.peaks:
        forecast = graph.add("Max", *outputs)
    elif len(outputs) > 1:
        block = _part_of_day(graph, recipe.blocks, columns)
        forecast = graph.add("GatherElements", graph.add("Concat", *outputs, axis=1), block, axis=1)
    if member.deep and (link := recipe.link):
        deep = _output(
            graph, member.deep, graph.add("Concat", x, forecast, axis=1) if link.is_input else x
        )
        forecast = graph.affine(forecast, link.linear_share, graph.add("Mul", deep, DEEP_SHARE))
    for term, lag in enumerate(recipe.lags):
        weights = _in_slot(graph, member.networks[0].filter[:, term], columns)
        forecast = graph.affine(_error(graph, member, lag, columns), weights, forecast)
    if recipe.log_floor is not None:
        forecast = graph.add("Exp", forecast)
    if recipe.gate:
        forecast = graph.add("Mul", forecast, graph.add("Abs", columns(recipe.gate)))
    if recipe.divisor:
        forecast = graph.add("Mul", forecast, columns(recipe.divisor))
    if member.beside:
        difference = graph.add("Sub", _forecast(graph, member.beside, columns), forecast)
        forecast = graph.affine(difference, _in_slot(graph, recipe.shares, columns), forecast)
    return forecast


def _inputs(graph: _Graph, recipe: Recipe, columns: Callable[..., str]) -> str:
    x = columns(*recipe.features)
    loads = _encoded(graph, recipe, x, columns)
    x = graph.add("Where", [in_load_units(f) for f in recipe.features], loads, x)
    if recipe.limits:
        limits = np.tile([[-1e38], [1e38]], len(recipe.features))
        for at, *span in recipe.limits:
            limits[:, at] = span
        x = graph.add("Min", graph.add("Max", x, limits[0]), limits[1])
    return x


def _encoded(graph: _Graph, recipe: Recipe, loads: str, columns: Callable[..., str]) -> str:
    if recipe.log_floor is not None:
        loads = graph.add("Log", graph.add("Max", loads, recipe.log_floor))
    return graph.add("Div", loads, columns(recipe.divisor)) if recipe.divisor else loads


def _error(graph: _Graph, member: Member, lag: Window, columns: Callable[..., str]) -> str:
    """Add the nodes for a network's error at a lag, which is 0 if any of its inputs is NaN."""
    recipe = member.recipe

    def earlier(*features: Feature) -> str:
        return columns(*(lagged(feature, lag) for feature in features))

    output = _output(graph, member.networks[0], _inputs(graph, recipe, earlier))
    error = graph.add("Sub", _encoded(graph, recipe, columns(lag), columns), output)
    if recipe.gate:
        error = graph.add("Mul", error, graph.add("Abs", earlier(recipe.gate)))
    total = graph.add("ReduceSum", earlier(*recipe.read_at_lags), [1])
    return graph.add("Where", graph.add("IsNaN", graph.add("Add", total, columns(lag))), 0.0, error)


def _part_of_day(graph: _Graph, parts: int, columns: Callable[..., str]) -> str:
    part = graph.add("Mul", graph.add("Add", columns(HOUR), EDGE_HOURS), parts / 24)
    return graph.add("Cast", part, to=graph.onnx.TensorProto.INT64)


def _in_slot(graph: _Graph, table: Floats | Sequence[float], columns: Callable[..., str]) -> str:
    slots = _part_of_day(graph, len(table), columns) if len(table) > 1 else [[0]]
    return graph.add("Gather", table, slots, axis=0)


def _output(graph: _Graph, network: Network, x: str) -> str:
    shape, layers = network.shape, network.shape.unpack(network.weights)
    x = graph.affine(x, network.input_scaling.gain, network.input_scaling.shift)
    direct = layers.direct[:-1] if shape.shortcut else np.zeros(shape.inputs)
    total = graph.add("Gemm", x, direct[:, None], layers.direct[-1:])
    if shape.hidden:
        hidden = x
        for matrix in (layers.hidden, *layers.deeper):
            sums = graph.add("Gemm", hidden, matrix[:, :-1].T, matrix[:, -1])
            hidden = graph.activate(sums, shape.activation)
        total = graph.add("Add", total, graph.add("MatMul", hidden, layers.output[:, None]))
    gain, shift = network.target_scaling.gain, network.target_scaling.shift
    return graph.affine(graph.activate(total, shape.output), 1 / gain, -shift / gain)
