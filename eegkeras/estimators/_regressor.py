"""The scikit-learn regressor."""

from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from eegkeras.datasets._internal import LONGEST_SECONDS, SHORTEST_SECONDS
from eegkeras.errors import ModelError
from eegkeras.estimators._base import EEGEstimator
from eegkeras.estimators._input_errors import checking_input
from eegkeras.models._internal import TracedReactionTimes, as_entry


class EEGRegressor(RegressorMixin, EEGEstimator):
    """Any model of the registry as a scikit-learn regressor, which gives a number for each trial.

    It trains as `eegkeras.train` does, through all of the model's stages. It filters nothing.
    A model that traces reaction times takes the trials as consecutive segments of a session.

    Args:
        model: A name from `models.names()`, or a function from a Spec to a Keras model.
        sfreq: Samples a second. An array needs it; Epochs state their own.
        ch_names: The names of an array's channels, which models of scalp images need. Of Epochs,
            the channels to use; by default those that are EEG.
        units: `V`, `mV`, `uV` or `nV`, if arrays are not in microvolts or Epochs not in volts.
        montage: Electrode positions, if they are neither standard nor in the Epochs: the name of
            one of MNE's montages, a file, or a DigMontage.
        options: Passed to the architecture, as in `{"dropout": 0.5}`. A search can vary one as
            `options__dropout`.
        epochs: The most epochs of training; by default the model's own.
        batch_size: Examples in a step; by default the model's own.
        learning_rate: The learning rate of Adam; by default the model's own.
        patience: Epochs without a better validation loss before training stops.
        augment: Augmentations, as in `"shift,noise"`; by default the model's own.
        budget: Seconds in which `auto` is to make its model.
        seed: The same seed gives the same model on the same machine.
        verbose: Show progress.

    Attributes:
        decoder_: The fitted `Decoder`, to save, export or stream. It is None for a model that is
            no Keras model, such as `svm`.
        ch_names_: The channels that the model takes, in the order that an array must have.
        sfreq_: The rate that the model takes.
        n_features_in_: The number of channels.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> y = rng.uniform(1, 2, 60)
        >>> X = np.exp(2 * y)[:, None, None] * rng.normal(size=(60, 3, 64))
        >>> regressor = EEGRegressor("riemann", sfreq=64).fit(X[:40], y[:40])
        >>> regressor.score(X[40:], y[40:]) > 0.9
        True
    """

    def fit(self, X: Any, y: Any, subjects: Any = None) -> Self:
        """Train a new model.

        Args:
            X: `(trials, channels, times)` in microvolts, an `mne.Epochs`, or a list of Epochs.
            y: A number for each trial.
            subjects: Whose each trial is. With several people, whole people are held out to
                decide when training stops; without them, the last fifth of the trials.

        Returns:
            This regressor.

        Raises:
            DataError: If `X`, `y` or `subjects` can't be used. It is also a ValueError.
            ModelError: If the model is unknown, or can't predict these numbers.
        """
        trials = self._training_trials(X)
        labels = self._one_label_each(y, trials)
        with checking_input("y holds finite numbers. For classes, use EEGClassifier."):
            numbers = check_array(labels, dtype=float, ensure_2d=False, input_name="y")
        self._check_reaction_times(numbers)
        self._train(trials, numbers, subjects, "regression")
        self._mean = float(numbers.mean())
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Predict the number of each trial.

        Args:
            X: Trials as in `fit`. The channels of Epochs are matched by name.

        Returns:
            `(trials,)`, in the unit of the `y` that `fit` was given.

        Raises:
            DataError: If `X` has other channels, another rate or other times than in `fit`.
            NotFittedError: Before `fit`.
        """
        check_is_fitted(self, "decoder_")
        return self._outputs(X, without_signal=self._mean)[:, 0]

    def _check_reaction_times(self, numbers: np.ndarray) -> None:
        """The driving models clip their labels, which would wipe out any other kind of number."""
        entry = as_entry(self.model)
        median = float(np.median(numbers))
        is_clipped = not SHORTEST_SECONDS <= median <= LONGEST_SECONDS
        if is_clipped and isinstance(entry.scoring, TracedReactionTimes):
            raise ModelError(
                f"{entry.name} learns reaction times of {SHORTEST_SECONDS:g} to "
                f"{LONGEST_SECONDS:g} s, and the median of y is {median:g}. Give them in seconds, "
                "or choose another model."
            )
