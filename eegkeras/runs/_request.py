"""What a run was asked to do, as stored for resuming and repeating it."""

import dataclasses
from typing import Any

from eegkeras._messages import listing, warn
from eegkeras._storage import PathLike, Unfinished, check_format
from eegkeras.datasets import Dataset
from eegkeras.datasets._internal import load_again
from eegkeras.errors import StorageError
from eegkeras.serving._internal import read_description, versions
from eegkeras.training._internal import as_stored

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True)
class Request:
    """The content of `request.json`.

    Attributes:
        data: The arguments of `load`, or None for data that was made in Python.
        model: The name of the model to train, unless there is a `start`.
        start: The run folder whose model is fine-tuned.
        settings: The keywords of `train_and_test`.
        fingerprint: Of the examples of the run that this one repeats.
    """

    data: dict[str, Any] | None
    model: str | None
    start: str | None
    settings: dict[str, Any]
    fingerprint: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return as_stored({"format_version": FORMAT_VERSION, **vars(self)})

    @classmethod
    def of_unfinished(cls, unfinished: Unfinished) -> "Request":
        unfinished.require()
        content = unfinished.request()
        file = unfinished.request_file
        # The first release wrote this format without its number.
        check_format(content.pop("format_version", 1), FORMAT_VERSION, str(file))
        try:
            request = cls(**content)
        except TypeError as error:
            raise StorageError(
                f"{file} is not a whole request. Give the first command again, with --resume."
            ) from error
        if request.data is None:
            raise StorageError(
                f"The data of {file} was made in Python. Call `runs.start` again, with resume=True."
            )
        return request

    @classmethod
    def of_finished(cls, folder: PathLike) -> "Request":
        run, _ = read_description(folder)
        try:
            settings = {**run["split"], **run["settings"], "seed": run["seed"]}
            if "start" in run:
                settings["freeze"] = run["freeze"]
            request = cls(
                data=dict(run["data"]),
                model=run["model"],
                start=run.get("start"),
                settings=settings,
                fingerprint=run.get("fingerprint"),
            )
            changed = [
                f"{package} {version}"
                for package, version in run["versions"].items()
                if versions().get(package) != version
            ]
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise StorageError(
                f"{folder} doesn't say where its data came from or how it was split, as "
                "with arrays or a split made in Python. Run that code again instead."
            ) from error
        if changed:
            warn(f"That run used {listing(changed)}. With other versions, weights may differ.")
        return request

    def load(self, **changes: Any) -> Dataset:
        """Its data again. `changes` are keywords of `load`; those that are None are not given."""
        assert self.data is not None
        given = {name: value for name, value in changes.items() if value is not None}
        data = load_again(self.data, **given)
        if self.fingerprint and self.fingerprint != data._fingerprint():
            warn("These examples differ from those of that run, so the model will too.")
        return data
