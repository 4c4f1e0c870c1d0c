"""What the classifier and the regressor share: from `X` to a trained model, and to its outputs."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, column_or_1d

from eegkeras._default_models import MOST_ACCURATE
from eegkeras._messages import counted, warn
from eegkeras._training_settings import SETTINGS, TrainingSettings
from eegkeras.datasets import Dataset, from_arrays
from eegkeras.estimators._input_errors import InputError, checking_input
from eegkeras.estimators._trials import Trials, is_same_rate, read_trials
from eegkeras.evaluation._internal import FittedBaseline, fit_baseline
from eegkeras.models import Entry
from eegkeras.models._internal import ModelLike, as_entry, check_training_data
from eegkeras.preprocessing._internal import parsing
from eegkeras.serving import Decoder
from eegkeras.serving._internal import outputs_in
from eegkeras.training import train
from eegkeras.training._internal import check_augments, unused_by, warn_of_unused

_OPTION_PREFIX = "options__"
_TRAINING_TO_VALIDATION = (8, 2, 0)


class EEGEstimator(BaseEstimator):
    """Base of `EEGClassifier` and `EEGRegressor`, which document the parameters."""

    # Subjects that are passed are meant for this estimator, so it need not be told to ask.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"subjects": True}

    def __init__(
        self,
        model: ModelLike = MOST_ACCURATE,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        *,
        units: str | None = None,
        montage: Any = None,
        options: Mapping[str, Any] | None = None,
        epochs: int | None = None,
        batch_size: int | None = None,
        learning_rate: float | None = None,
        patience: int | None = None,
        augment: str | Sequence[str] | None = None,
        budget: float | None = None,
        seed: int = 0,
        verbose: bool = False,
    ) -> None:
        self.model = model
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.units = units
        self.montage = montage
        self.options = options
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.patience = patience
        self.augment = augment
        self.budget = budget
        self.seed = seed
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    def set_params(self, **params: Any) -> Self:
        """Set parameters. `options__NAME` sets one option of the model, and keeps the others.

        Args:
            **params: Parameters of the constructor, or options as in `options__dropout=0.5`.

        Returns:
            This estimator.

        Raises:
            ValueError: If there is no parameter of such a name.
        """
        options = {
            name.removeprefix(_OPTION_PREFIX): params.pop(name)
            for name in list(params)
            if name.startswith(_OPTION_PREFIX)
        }
        super().set_params(**params)
        if options:
            self.options = {**(self.options or {}), **options}
        return self

    def _training_trials(self, X: Any) -> Trials:
        trials = read_trials(X, self._given_names(), self.units)
        if self.sfreq is None and trials.sfreq is None:
            raise InputError(
                "An array doesn't state its sampling rate. Give the estimator sfreq=, or pass "
                "mne.Epochs; in a MOABB evaluation, that is return_epochs=True."
            )
        given = None if self.sfreq is None else parsing.positive("sfreq", self.sfreq)
        if given and trials.sfreq and not is_same_rate(given, trials.sfreq):
            raise InputError(
                f"The Epochs are at {trials.sfreq:g} Hz, and sfreq says {given:g}. Leave sfreq "
                f"out, or pass epochs.resample({given:g})."
            )
        return trials

    def _given_names(self) -> tuple[str, ...] | None:
        return None if self.ch_names is None else parsing.names("ch_names", self.ch_names)

    def _one_label_each(self, y: Any, trials: Trials) -> np.ndarray:
        if y is None:
            raise InputError(
                f"{type(self).__name__} requires y to be passed, but the target y is None. For "
                "the events of Epochs, pass epochs.events[:, 2]."
            )
        if np.ma.is_masked(y):
            raise InputError("y has masked labels. Drop those trials, or use eegkeras.from_arrays.")
        with checking_input("y has one label for each trial; one-hot labels need argmax."):
            labels = column_or_1d(y, warn=True)
        count = len(trials.microvolts)
        if len(labels) != count:
            raise InputError(
                f"X has {counted(count, 'trial')}, and y has {counted(len(labels), 'label')}. Give "
                "one label for each trial."
            )
        if count < 2:
            raise InputError("X has only 1 sample, so there is nothing to learn. Add trials.")
        return labels

    def _train(self, trials: Trials, labels: np.ndarray, subjects: Any, task: Any) -> None:
        """Train on class names or numbers, and set what every fitted estimator has."""
        entry = as_entry(self.model)
        count = len(labels)
        if subjects is not None and np.shape(subjects) != (count,):
            raise InputError(
                f"subjects must have one id for each of the {count} trials; got the shape "
                f"{np.shape(subjects)}."
            )
        with checking_input():
            data = from_arrays(
                trials.microvolts,
                labels,
                sfreq=trials.sfreq or self.sfreq,  # type: ignore[arg-type]
                ch_names=trials.ch_names or self._given_names(),
                subject_ids=subjects,
                task=task,
                tmin=trials.tmin or 0.0,
                positions=trials.positions,
                montage=self.montage,
            )
            decoder = self._decoder(entry, data) if entry.can_be_saved else None
            self._baseline = None if entry.can_be_saved else self._fit_baseline(entry, data)
        self._spec = data.spec
        self._stated_tmin = trials.tmin
        self.decoder_ = decoder
        self.n_features_in_ = data.spec.n_channels
        self.ch_names_ = list(data.spec.ch_names)
        self.sfreq_ = data.spec.sfreq

    def _settings(self) -> dict[str, Any]:
        return {name: value for name, value in self.get_params().items() if name in SETTINGS}

    def _decoder(self, entry: Entry, data: Dataset) -> Decoder:
        validation = None
        if len(set(data._holdout().subject)) > 1:
            data, validation, _ = data.split(
                "cross-subject", ratios=_TRAINING_TO_VALIDATION, seed=self.seed
            )
        return train(
            data,
            entry,
            validation=validation,
            options=self.options,
            seed=self.seed,
            verbose=self.verbose,
            **self._settings(),
        )

    def _fit_baseline(self, entry: Entry, data: Dataset) -> FittedBaseline:
        """For a model that is no Keras model, and so has no Decoder."""
        options = self.options or {}
        settings = TrainingSettings(**self._settings())
        check_augments([entry], settings)
        check_training_data(data)
        entry.check(data.spec, options)
        unused = unused_by(entry, data.spec, options, validates=True)
        warn_of_unused(settings.given(), {entry.name: unused})
        return fit_baseline(entry, options, data, balanced=settings.balanced)

    def _outputs(self, X: Any, *, without_signal: float) -> np.ndarray:
        """`(trials, classes or 1)`, with the classes in the Spec's order.

        A Decoder predicts nothing for a trial in which every channel is flat, and scikit-learn's
        scorers take no NaN. Such a row is filled with `without_signal`.
        """
        check_is_fitted(self, "decoder_")
        spec = self._spec
        trials = read_trials(X, spec.ch_names, self.units)
        self._check_like_training(trials)
        if self._baseline is not None:
            return self._baseline.outputs(trials.microvolts).astype(float)
        assert self.decoder_ is not None
        outputs = outputs_in(self.decoder_.predict(trials.microvolts), spec).astype(float)
        if (absent := np.isnan(outputs).any(axis=1)).any():
            warn(
                f"X has {counted(int(absent.sum()), 'trial')} without a signal, first "
                f"X[{absent.argmax()}]. The prediction for such a trial is a constant guess."
            )
            outputs[absent] = without_signal
        return outputs

    def _check_like_training(self, trials: Trials) -> None:
        spec = self._spec
        name = type(self).__name__
        _, n_channels, n_times = trials.microvolts.shape
        if trials.sfreq and not is_same_rate(trials.sfreq, spec.sfreq):
            raise InputError(
                f"The Epochs are at {trials.sfreq:g} Hz, and {name} was fitted at "
                f"{spec.sfreq:g} Hz. Pass epochs.resample({spec.sfreq:g})."
            )
        if n_channels != spec.n_channels:
            raise InputError(
                f"X has {n_channels} features, but {name} is expecting {spec.n_channels} features "
                "as input. These are the channels of (trials, channels, times): pass those of "
                "ch_names_, in that order."
            )
        if n_times != spec.n_times:
            raise InputError(
                f"X has {n_times} samples in a trial, and {name} was fitted to {spec.n_times}. "
                "Cut the trials as for training."
            )
        if trials.tmin is None or self._stated_tmin is None:
            return
        if abs(trials.tmin - self._stated_tmin) * spec.sfreq > 0.5:
            raise InputError(
                f"The Epochs start at {trials.tmin:g} s, and {name} was fitted to Epochs that "
                f"start at {self._stated_tmin:g} s. Cut them as for training."
            )
