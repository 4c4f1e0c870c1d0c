"""Starting, resuming and repeating a run."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eegkeras._default_models import MOST_ACCURATE
from eegkeras._storage import (
    REPORT,
    RUN_FILES,
    PathLike,
    Unfinished,
    check_run_folder,
    local_path,
    staged,
)
from eegkeras._training_settings import TrainingSettings, takes_training_settings
from eegkeras.datasets import Dataset
from eegkeras.errors import ModelError
from eegkeras.evaluation import Result
from eegkeras.explain import write_report
from eegkeras.models import entry
from eegkeras.models._internal import Freeze, check_can_be_saved, check_training_data
from eegkeras.runs._request import Request
from eegkeras.runs._train_and_test import train_and_test
from eegkeras.serving import Decoder


@dataclasses.dataclass(frozen=True)
class Run:
    """A run that has just ended.

    Attributes:
        folder: The run folder, which `Decoder.load` opens.
        decoder: The trained model.
        result: The trained model's scores on the test data that was held out.
    """

    folder: Path
    decoder: Decoder
    result: Result


@takes_training_settings
def start(
    data: Dataset,
    out: PathLike,
    model: str | None = None,
    *,
    from_run: PathLike | None = None,
    freeze: Freeze = None,
    protocol: str | None = None,
    ratios: Sequence[float] | str | None = None,
    positive: str | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    overwrite: bool = False,
    resume: bool = False,
    verbose: bool = True,
    **settings: Any,
) -> Run:
    """Hold out test data, train a model, test it, and write the run folder.

    Args:
        data: The examples.
        out: The run folder to write.
        model: A name from `models.names()`; by default that of `train`.
        from_run: Instead of a model, a run folder whose model is fine-tuned.
        freeze: With `from_run`, the layers that stay as they are, as in `fine_tune`.
        protocol: How test data is held out, as in `Dataset.split`. By default `within-subject`,
            or `cross-subject` where the label belongs to the person.
        ratios: The shares of training, validation and test; by default 70:15:15.
        positive: Which of two classes F1 is given for; by default the rarer.
        options: Passed to the architecture, as in `{"dropout": 0.5}`.
        seed: The seed of the split and of training.
        overwrite: Replace the files that eegkeras wrote in `out`.
        resume: If the same call was interrupted, go on from its last epoch.
        verbose: Show progress.
        **settings: The settings of training, such as `epochs`; by default the model's own.

    Returns:
        A `Run` with the folder, the trained model and its test scores.

    Raises:
        StorageError: `out` is taken or can't be written, or `from_run` can't be opened.
        ModelError: The model, an option or a setting's value is invalid, the model doesn't suit the
            data, both `model` and `from_run` are given, or `freeze` comes without `from_run`.
        DataError: `data` has no labels or only one class, or can't be split by this protocol.
    """
    check_run_folder(out, overwrite=overwrite, resume=resume, starts_from=from_run)
    check_choice_of_model(model, from_run, freeze)
    check_training_data(data, "The data")
    # A wrong setting must not cost an earlier, unfinished training.
    TrainingSettings.from_keywords(settings)
    settings |= {"protocol": protocol, "ratios": ratios, "positive": positive}
    settings |= {"options": dict(options or {}), "seed": seed}
    if from_run:
        folder = str(local_path(from_run).absolute())
        request = Request(data._origin, None, folder, settings | {"freeze": freeze})
    else:
        request = Request(data._origin, model or MOST_ACCURATE, None, settings)
    return _carry_out(request, data, out, resume=resume, verbose=verbose)


def resume(folder: PathLike, *, verbose: bool = True, **loading: Any) -> Run:
    """Go on with an interrupted run from its last epoch. It ends as it would have without a break.

    Args:
        folder: The run folder.
        verbose: Show the data and progress.
        **loading: Keywords of `load` that have changed: `source` or `source_dir` if the data has
            moved, `data_dir`, `jobs` and `scheduler`.

    Returns:
        A `Run` with the folder, the trained model and its test scores.

    Raises:
        RecordingError: The run's recordings are no longer there, or can't be read.
        StorageError: The folder holds no interrupted run, its checkpoint is damaged or doesn't
            match the data, or its data was made in Python and can't be loaded again.
    """
    request = Request.of_unfinished(Unfinished(local_path(folder)))
    check_run_folder(folder, overwrite=False, resume=True)
    return _carry_out(
        request, _load(request, loading, verbose), folder, resume=True, verbose=verbose
    )


def repeat(
    folder: PathLike,
    out: PathLike,
    *,
    overwrite: bool = False,
    resume: bool = False,
    verbose: bool = True,
    **loading: Any,
) -> Run:
    """Train again as a finished run did. Other examples or library versions get a warning.

    Args:
        folder: The folder of the finished run.
        out: The new run folder.
        overwrite: Replace the files that eegkeras wrote in `out`.
        resume: If the same call was interrupted, go on from its last epoch.
        verbose: Show the data and progress.
        **loading: Keywords of `load` that have changed: `source` or `source_dir` if the data has
            moved, `data_dir`, `jobs` and `scheduler`.

    Returns:
        A `Run` with the new folder, the trained model and its test scores.

    Raises:
        RecordingError: The run's recordings are no longer there, or can't be read.
        StorageError: `folder` is no finished run or doesn't record where its data came from, or
            `out` is taken or can't be written.
    """
    check_run_folder(out, overwrite=overwrite, resume=resume, starts_from=folder)
    request = Request.of_finished(folder)
    return _carry_out(
        request, _load(request, loading, verbose), out, resume=resume, verbose=verbose
    )


def check_choice_of_model(model: str | None, from_run: PathLike | None, freeze: Freeze) -> None:
    if from_run and model:
        raise ModelError(f"The model is that of {from_run}. Leave out `model` or `from_run`.")
    if from_run:
        return
    if freeze:
        raise ModelError("--freeze is for fine-tuning. Add --from DIR, or leave it out.")
    if not isinstance(model, str | None):
        raise ModelError(
            "A run stores its model by name. Name your own with `models.register`, or use `train`."
        )
    check_can_be_saved(entry(model or MOST_ACCURATE))


def write_run(out: PathLike, data: Dataset, model: str | Decoder, **settings: Any) -> Run:
    """Train, test and write, into a folder that was checked before."""
    decoder, result = train_and_test(data, model, **settings)
    with staged(out, overwrite=True, writes=RUN_FILES) as folder:
        decoder.save(folder, overwrite=True)  # the demo's recordings are there already
        result.save(folder, overwrite=True)
        write_report(result, folder / REPORT)
    return Run(local_path(out), decoder, result)


def _load(request: Request, loading: Mapping[str, Any], verbose: bool) -> Dataset:
    data = request.load(verbose=verbose, **loading)
    if verbose:
        print(data.summary, end="\n\n", flush=True)
    return data


def _carry_out(
    request: Request, data: Dataset, out: PathLike, *, resume: bool, verbose: bool
) -> Run:
    model = Decoder.load(request.start) if request.start else str(request.model)
    unfinished = Unfinished(local_path(out))
    if not resume:
        unfinished.discard()
    if verbose:
        print("Fine-tuning" if request.start else f"Training {model}", flush=True)
    with unfinished.under_way(dataclasses.replace(request, data=data._origin).to_dict()):
        return write_run(
            out, data, model, checkpoint=unfinished.folder, verbose=verbose, **request.settings
        )
