"""What every export computes, and what it says of itself."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, Literal

import keras
import numpy as np
import tensorflow as tf

from eegkeras.datasets import Spec
from eegkeras.layers._internal import (
    Recentre,
    RunningOutput,
    personal_statistics,
    recentred_by,
    recentring_of,
    running_output_of,
)
from eegkeras.serving._amplitude_range import amplitudes
from eegkeras.serving._flags import REASONS, Flags
from eegkeras.serving._raw_input import RawInput

Tensors = dict[str, Any]
Forward = Callable[[Any], Any]
Reply = Literal["plain", "measured", "checked"]
_FORMAT_VERSION = 1
_LARGEST_CONSTANT = 2**16


@dataclasses.dataclass(frozen=True, eq=False)
class Graph:
    """A trained model behind its preprocessing.

    `alignment` is one person's matrix. Without it, a model of aligned data takes one as an input.
    """

    model: keras.Model
    spec: Spec
    raw: RawInput
    alignment: np.ndarray | None
    simulated: bool
    flags: Flags

    @property
    def running_output(self) -> RunningOutput | None:
        return running_output_of(self.model)

    @property
    def output_name(self) -> str:
        """That of the model's own output."""
        if self.running_output:
            return "proposal"
        return "probabilities" if self.spec.classes else "prediction"

    @property
    def needs_alignment(self) -> bool:
        return bool(self.raw.recipe.align) and self.alignment is None

    @property
    def open_recentring(self) -> Recentre | None:
        """The layer that recentres for each person, unless the model is fixed to one."""
        return recentring_of(self.model) if self.needs_alignment else None

    def inputs(self, *, raw: bool, batch_size: int | None = None) -> dict[str, tf.TensorSpec]:
        shapes: dict[str, Any] = {
            "eeg": (batch_size, *(self.raw.shape if raw else self.spec.shape))
        }
        if raw and self.needs_alignment:
            shapes["alignment"] = (batch_size, self.spec.n_channels, self.spec.n_channels)
        if self.running_output:
            shapes["state"] = (batch_size, 1)
        return {name: tf.TensorSpec(shape, tf.float32, name) for name, shape in shapes.items()}

    def function(
        self,
        *,
        raw: bool,
        reply: Reply = "plain",
        batch_size: int | None = None,
        forward: Any = None,
        **options: Any,
    ) -> Any:
        """A `tf.function` of `inputs`. `forward` stands in for the model, to share its trace.

        A `measured` reply adds the `amplitudes` of the prepared windows, and a `checked` one
        says which windows `Decoder.predict` would flag.
        """
        specs = self.inputs(raw=raw, batch_size=batch_size)
        replies = {"plain": self._plain, "measured": self._measured, "checked": self._checked}
        compute = replies[reply]

        def serve(*tensors: Any) -> Tensors:
            outputs = compute(dict(zip(specs, tensors, strict=True)), raw, forward or self.forward)
            # ONNX allows no output of an input's name, so only a SavedModel has this one.
            if forward and "state" in specs:
                outputs["state"] = outputs["prediction"]
            return outputs

        return tf.function(serve, input_signature=list(specs.values()), autograph=False, **options)

    def recentred_function(self) -> Any:
        """The `checked` function of raw signal, which also takes each window's `recentring`."""
        assert self.open_recentring
        specs = self.inputs(raw=True)
        shape = (None, *self.open_recentring.statistics.shape)
        specs["recentring"] = tf.TensorSpec(shape, tf.float32, "recentring")

        def serve(*tensors: Any) -> Tensors:
            inputs = dict(zip(specs, tensors, strict=True))
            with recentred_by(inputs["recentring"]):
                return self._checked(inputs, True, self.forward)

        return tf.function(serve, input_signature=list(specs.values()), autograph=False)

    def calibration(self, eeg: Any) -> Tensors:
        """From one person's raw windows, the other inputs of the raw signatures as a batch of 1."""
        alignment = self.raw.alignment(eeg)[None]
        layer = self.open_recentring
        if not layer:
            return {"alignment": alignment}
        windows, rejected = self.prepared(eeg, alignment)
        usable = tf.boolean_mask(windows, ~rejected)
        features = keras.Model(self.model.inputs[0], layer.input)(usable)
        count = tf.cast(tf.shape(features)[0], tf.float32)
        usual = tf.convert_to_tensor(layer.usual)
        statistics = personal_statistics(usual, count, *tf.nn.moments(features, axes=[0]))
        return {"alignment": alignment, "recentring": tf.stack(statistics)[None]}

    def forward(self, windows: Any) -> Any:
        # As constants, small weights are merged and laid out once, and not at every call.
        small = (v for v in self.model.weights if math.prod(v.shape) <= _LARGEST_CONSTANT)
        with tf.init_scope():
            values = [(weight, weight.numpy()) for weight in small]
        with keras.StatelessScope([(weight, tf.constant(value)) for weight, value in values]):
            return self.model(windows, training=False)

    def prepared(self, eeg: Any, alignment: Any = None) -> tuple[Any, Any]:
        """From raw signal to aligned windows, and the mask of those over the threshold."""
        windows, rejected = self.raw.windows(eeg)
        if alignment is not None:
            return tf.matmul(alignment, windows), rejected
        if self.alignment is not None:
            return tf.einsum("dc,bct->bdt", self.alignment, windows), rejected
        return windows, rejected

    def _plain(self, inputs: Tensors, raw: bool, forward: Forward) -> Tensors:
        return self._outputs(inputs, raw, forward)[0]

    def _measured(self, inputs: Tensors, raw: bool, forward: Forward) -> Tensors:
        outputs, windows = self._outputs(inputs, raw, forward)
        return outputs | {"amplitudes": amplitudes(keras.ops, windows, self.spec)}

    def _checked(self, inputs: Tensors, raw: bool, forward: Forward) -> Tensors:
        ops = keras.ops
        finite = tf.math.is_finite(inputs["eeg"])
        not_finite = ~ops.all(finite, axis=(1, 2))
        eeg = ops.where(finite, inputs["eeg"], 0)  # NaN could make a layer fail for the whole batch
        outputs = self._measured(inputs | {"eeg": eeg}, raw, forward)
        judged = self.raw.without_margins(eeg) if raw else eeg
        may_be_flat = self.flags.may_be_flat(self.raw.channels if raw else self.spec.ch_names)
        sfreq = self.raw.sfreq if raw else self.spec.sfreq
        faults, every, some = self.flags.faults(ops, judged, may_be_flat, sfreq)
        ids = self.flags.reason_ids(
            ops,
            outputs.pop("amplitudes"),
            not_finite=not_finite,
            every=every,
            some=some,
            over_threshold=outputs.get("rejected", False),
        )
        if "state" in inputs:  # as in `predict`, a window without signal doesn't move the state
            skipped = not_finite if self.flags.predicts_without_signal else not_finite | every
            moved = outputs["prediction"]
            outputs["prediction"] = ops.where(skipped[:, None], inputs["state"], moved)
        reasons = tf.gather(REASONS, ids)
        return outputs | {"rejected": reasons != "", "reason": reasons, "faulty_channels": faults}

    def _outputs(self, inputs: Tensors, raw: bool, forward: Forward) -> tuple[Tensors, Any]:
        """The model's outputs, and the prepared windows."""
        windows = inputs["eeg"]
        outputs = {}
        if raw:
            windows, rejected = self.prepared(windows, inputs.get("alignment"))
            if self.raw.recipe.reject:
                outputs["rejected"] = rejected
        output = forward(windows)
        outputs[self.output_name] = output
        if running := self.running_output:
            outputs["prediction"] = running.next_state(inputs["state"], output)
        return outputs, windows

    @functools.cached_property
    def facts(self) -> dict[str, Any]:
        """What a caller must know. Each is also an output of the `describe` signature."""
        spec, raw = self.spec, self.raw
        return {
            "channels": list(spec.ch_names),
            "sfreq": spec.sfreq,
            "n_times": spec.n_times,
            "units": "uV" if spec.kind == "signal" else "band power",
            "classes": list(spec.classes or ()),
            "raw_channels": list(raw.channels),
            "raw_sfreq": float(raw.sfreq),
            "raw_n_times": raw.shape[1],
            "margin_before": raw.margins[0],
            "margin_after": raw.margins[1],
            "first_sample": raw.path.offset - raw.margins[0],
            "steps_left_out": raw.steps_left_out,
        }

    def description(self) -> dict[str, Any]:
        description = {
            "format_version": _FORMAT_VERSION,
            **self.facts,
            "trained_on_simulated_data": self.simulated,
            "calibrated": self.alignment is not None,
            "spec": self.spec.to_dict(),
            "recipe": self.raw.recipe.to_dict(),
        }
        if self.open_recentring:
            description["recentres"] = True
        if running := self.running_output:
            description |= running._description()
        return description
