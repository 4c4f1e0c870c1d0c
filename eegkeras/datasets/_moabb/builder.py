"""The TFDS builder of a MOABB dataset."""

from collections.abc import Sequence
from typing import Any

import tensorflow_datasets as tfds

from eegkeras._messages import quiet_log
from eegkeras.datasets._building import cache
from eegkeras.datasets._building.build import Build
from eegkeras.datasets._building.tfds_builder import EEGBuilder
from eegkeras.datasets._moabb.request import MoabbRequest
from eegkeras.datasets._moabb.runs import runs_of
from eegkeras.datasets._moabb.subject_build import SubjectBuild
from eegkeras.preprocessing import Recipe
from eegkeras.recordings import Source


class EegkerasMoabb(EEGBuilder, skip_registration=True):  # type: ignore[call-arg]
    """Each combination of dataset, subjects and recipe is a config, named by `key`."""

    name = cache.MOABB

    def __init__(self, request: MoabbRequest, key: str, **kwargs: Any) -> None:
        self._request = request
        with quiet_log("absl"):  # TFDS warns of every config that its class doesn't list
            super().__init__(config=tfds.core.BuilderConfig(name=key), **kwargs)

    def recipe(self) -> Recipe:
        return self._request.recipe

    def sources(self) -> Sequence[Source]:
        """Every run. This reads all subjects at once, so a build doesn't call it."""
        request = self._request
        return [run for subject in request.subjects for run in runs_of(request, subject)]

    def _new_build(self) -> Build:
        return SubjectBuild(self._request, self._options)

    def _about(self) -> dict[str, Any]:
        dataset = self._request.dataset
        doi = f" Its DOI is {dataset.doi}." if dataset.doi else ""
        description = f"EEG windows in microvolts, from the MOABB dataset {dataset.code}.{doi}"
        return super()._about() | {"description": description}
