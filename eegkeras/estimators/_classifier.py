"""The scikit-learn classifier."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from eegkeras._default_models import MOST_ACCURATE
from eegkeras.estimators._base import EEGEstimator
from eegkeras.estimators._input_errors import InputError, checking_input
from eegkeras.models._internal import ModelLike
from eegkeras.preprocessing._internal import class_name

# A Dataset takes these for the absence of a label.
_NO_CLASS_NAMES = {"", "n/a"}


class EEGClassifier(ClassifierMixin, EEGEstimator):
    """Any model of the registry as a scikit-learn classifier of EEG trials.

    It trains as `eegkeras.train` does, through all of the model's stages. It filters nothing.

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
        balanced: Let each class count equally. Probabilities then assume equally likely classes.
        seed: The same seed gives the same model on the same machine.
        verbose: Show progress.

    Attributes:
        classes_: The sorted labels, in the order of the columns of `predict_proba`.
        decoder_: The fitted `Decoder`, to save, export or stream. It is None for a model that is
            no Keras model, such as `svm`.
        ch_names_: The channels that the model takes, in the order that an array must have.
        sfreq_: The rate that the model takes.
        n_features_in_: The number of channels.

    Examples:
        >>> X = 10 * np.random.default_rng(0).normal(size=(40, 3, 64))
        >>> X[::2, 0] *= 3
        >>> y = np.array(["move", "rest"] * 20)
        >>> classifier = EEGClassifier("riemann", sfreq=64).fit(X[:36], y[:36])
        >>> classifier.predict(X[36:]).tolist()
        ['move', 'rest', 'move', 'rest']
    """

    # scikit-learn reads the parameters from this signature, so it repeats those of the base.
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
        balanced: bool = True,
        seed: int = 0,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            model,
            sfreq,
            ch_names,
            units=units,
            montage=montage,
            options=options,
            epochs=epochs,
            batch_size=batch_size,
            learning_rate=learning_rate,
            patience=patience,
            augment=augment,
            budget=budget,
            seed=seed,
            verbose=verbose,
        )
        self.balanced = balanced

    def fit(self, X: Any, y: Any, subjects: Any = None) -> Self:
        """Train a new model.

        Args:
            X: `(trials, channels, times)` in microvolts, an `mne.Epochs`, or a list of Epochs.
            y: The class of each trial: whole numbers, text or booleans.
            subjects: Whose each trial is. With several people, whole people are held out to
                decide when training stops; without them, the last fifth of the trials.

        Returns:
            This classifier.

        Raises:
            DataError: If `X`, `y` or `subjects` can't be used. It is also a ValueError.
            ModelError: If the model is unknown, or can't classify these trials.
        """
        trials = self._training_trials(X)
        labels = self._one_label_each(y, trials)
        if pd.isna(labels).any():
            raise InputError("Input y contains NaN or None. Drop the trials that have no label.")
        with checking_input("y holds classes of one type. For numbers, use EEGRegressor."):
            check_classification_targets(labels)
            classes, class_of_trial = np.unique(labels, return_inverse=True)
        names = _names_of(classes)
        self._train(trials, np.array(names)[class_of_trial], subjects, "classification")
        assert self._spec.classes
        # The Spec sorts names, which need not be the order of the labels themselves.
        self._columns = [self._spec.classes.index(name) for name in names]
        self.classes_ = classes
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Predict the probability of each class.

        Args:
            X: Trials as in `fit`. The channels of Epochs are matched by name.

        Returns:
            `(trials, classes)`, with the classes in the order of `classes_`.

        Raises:
            DataError: If `X` has other channels, another rate or other times than in `fit`.
            NotFittedError: Before `fit`.
        """
        check_is_fitted(self, "classes_")
        outputs = self._outputs(X, without_signal=1 / len(self.classes_))[:, self._columns]
        return outputs / outputs.sum(axis=1, keepdims=True)  # the model's are only float32

    def predict(self, X: Any) -> np.ndarray:
        """Predict the most probable class.

        Args:
            X: Trials as in `fit`. The channels of Epochs are matched by name.

        Returns:
            `(trials,)`: labels of the type that `fit` was given.

        Raises:
            DataError: If `X` has other channels, another rate or other times than in `fit`.
            NotFittedError: Before `fit`.
        """
        most_probable = self.predict_proba(X).argmax(axis=1)
        return self.classes_[most_probable]


def _names_of(classes: np.ndarray) -> list[str]:
    """What the Decoder calls each class: its label as text, from which SSVEP models read a rate."""
    names = [class_name(label) for label in classes]
    if len(set(names)) == len(names) and _NO_CLASS_NAMES.isdisjoint(map(str.lower, names)):
        return names
    return [repr(label) for label in classes.tolist()]
