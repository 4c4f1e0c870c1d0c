"""The stage that trains `drowsiness-dqn` by reinforcement."""

import inspect
from collections.abc import Mapping
from typing import Any

import keras
import numpy as np

from eegkeras.datasets import Dataset
from eegkeras.models._core.parts import learning_rate_of
from eegkeras.models._core.stages import Stage, StageContext
from eegkeras.models._driving.dqn_agent import DQNAgent, check_agent
from eegkeras.models._driving.environment import DrowsinessEnvironment
from eegkeras.models._driving.sessions import measured_sessions

# The agent's keywords are options of the model, except the two that are settings of any training.
AGENT_OPTIONS = {
    name: parameter
    for name, parameter in inspect.signature(DQNAgent).parameters.items()
    if parameter.kind == parameter.KEYWORD_ONLY and name not in ("batch_size", "seed")
}


def check_agent_options(options: Mapping[str, Any]) -> None:
    settings = _agent_settings(options)
    checked = inspect.signature(check_agent).parameters
    check_agent(**{name: settings[name] for name in checked})


def _agent_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the agent's keywords: those among the model's options, and else their defaults."""
    return {name: options.get(name, parameter.default) for name, parameter in AGENT_OPTIONS.items()}


def _reinforce(model: keras.Model, context: StageContext) -> Mapping[str, list[float]]:
    validation = _environment(model, context.validation) if context.validation else None
    agent = DQNAgent(
        _environment(model, context.train),
        validation,
        batch_size=context.batch_size,
        seed=context.seed,
        **_agent_settings(context.options),
    )
    _start_as_a_constant(model, agent)

    q_network = keras.Model(model.inputs[0], model.get_layer("q_values").output)
    steps = context.epochs * agent.steps_per_episode
    rate = keras.optimizers.schedules.CosineDecay(learning_rate_of(model), steps)
    q_network.compile(keras.optimizers.Adam(rate), agent.loss, jit_compile=model.jit_compile)
    return context.fit_batches(
        q_network, agent.batches(), callbacks=[agent], stop_early=validation is not None
    )


def _environment(model: keras.Model, data: Dataset) -> DrowsinessEnvironment:
    return DrowsinessEnvironment(
        measured_sessions(data),
        beta=model.get_layer("tracer").beta,
        proposals=model.get_layer("proposal").proposals,
        averaging_seconds=0,  # `train` and `evaluate` have averaged the reaction times already
    )


def _start_as_a_constant(model: keras.Model, agent: DQNAgent) -> None:
    """Give an untrained network the values of always proposing the median reaction time.

    At a discount of 0.99 they lie far from 0, and learning that alone would take most episodes.
    """
    actions = model.get_layer("actions")
    is_trained = np.any(actions.kernel.numpy())  # the kernel starts as zeros
    if is_trained:
        return
    data = agent.environment.data
    median = np.full(len(data), np.nanmedian(data.labels))
    earned, _ = agent._hold_each_action(np.arange(len(data)), median)
    rewards = earned.mean(axis=0)  # (actions,)
    # An action is held once, and the best one for ever after: a geometric series.
    discount = agent.gamma**agent.hold
    values = rewards + discount * rewards.max() / (1 - discount)
    is_dueling = any(layer.name == "value" for layer in model.layers)
    if is_dueling:
        model.get_layer("value").bias.assign([values.mean()])
        values -= values.mean()
    actions.bias.assign(values)


REINFORCEMENT = Stage("reinforcement", _reinforce)
