"""Our side: `model.fit` and `evaluate` as a user calls them."""

import sys
import tempfile
import time
from typing import Any

import common
import keras
import numpy as np
import tensorflow as tf

import eegkeras as ek

EEGNET = dict(zip(("kernel_size", "separable_kernel_size"), common.EEGNET_KERNELS, strict=True))
FOLDS = 5


def idle() -> None:
    """TensorFlow's own footprint, once it has run one operation."""
    tf.matmul(tf.ones((2, 2)), tf.ones((2, 2)))
    common.answer()


def steps(name: str) -> None:
    case = common.CASES[name]
    shape = (case.steps_an_epoch * common.BATCH_SIZE, case.channels, case.times)
    X = np.random.default_rng(0).standard_normal(shape, np.float32)
    X *= 10
    data = ek.from_arrays(X, np.arange(len(X)) % common.CLASSES, sfreq=case.sfreq)
    del X
    options: dict[str, Any] = EEGNET if case.model == "eegnet" else {}
    model = ek.models.create(case.model, data, **options)
    batches, ends = data.batches(common.BATCH_SIZE, shuffle=True), [time.perf_counter()]
    clock = keras.callbacks.LambdaCallback(on_epoch_end=lambda *_: ends.append(time.perf_counter()))
    model.fit(batches, epochs=1 + common.TIMED_EPOCHS, callbacks=[clock], shuffle=False, verbose=0)
    parameters = sum(weight.numpy().size for weight in model.trainable_weights)
    first, *later = np.diff(ends)
    epoch = np.median(later)
    common.answer(seconds=epoch, compiling=first - epoch, parameters=parameters)


def window() -> None:
    """One window from NumPy to NumPy, as `Stream` runs it; and by two slower routes."""
    case = common.SERVED
    X = 10 * np.random.default_rng(0).standard_normal((8, case.channels, case.times), np.float32)
    data = ek.from_arrays(X, np.arange(len(X)) % common.CLASSES, sfreq=case.sfreq)
    options: dict[str, Any] = EEGNET
    decoder = ek.Decoder(ek.models.create(case.model, data, **options), data.spec, data.recipe)
    with tempfile.TemporaryDirectory() as folder:
        loaded = tf.saved_model.load(str(decoder.export(folder)))
    serve, x = loaded.signatures["serving_default"], X[:1]
    stream = ek.Stream(decoder, stride=data.spec.duration)
    common.answer(
        seconds=common.seconds_a_call(lambda: stream._run(x[0])["probabilities"]),
        push=common.seconds_a_call(lambda: stream.push(x[0])),
        saved_model=common.seconds_a_call(lambda: serve(eeg=x)["probabilities"].numpy()),
    )


def _uci(folder: str) -> tuple["ek.Dataset", np.ndarray]:
    """With each example's fold: people are dealt in turn, within each class."""
    data = ek.load("uci_alcoholism", source_dir=folder, baseline=(0, 1), verbose=False)
    by_class = data.metadata.groupby("label")["subject"]
    return data, by_class.transform(lambda ids: ids.rank(method="dense") - 1).to_numpy(int) % FOLDS


def prepare(folder: str, file: str) -> None:
    """Fill our cache, and save the same examples and folds for the other side."""
    data, fold = _uci(folder)
    X, y = data.arrays()
    np.savez(file, X=X, y=y.astype(np.int64), fold=fold)
    common.answer()


def study(folder: str, seed: str) -> None:
    data, fold = _uci(folder)
    rows = np.arange(len(data))
    result = ek.evaluate(
        data,
        "eegnet",
        "cross-subject",
        folds=[(rows[fold != n].tolist(), [], rows[fold == n].tolist()) for n in range(FOLDS)],
        options=EEGNET,
        epochs=common.STUDY_EPOCHS,
        batch_size=common.BATCH_SIZE,
        seed=int(seed),
        verbose=False,
    )
    common.answer(balanced_accuracy=result.scores["balanced_accuracy"].mean())


if __name__ == "__main__":
    tf.config.set_visible_devices([], "GPU")
    tf.config.threading.set_intra_op_parallelism_threads(common.THREADS)
    globals()[sys.argv[1]](*sys.argv[2:])
