"""The labels that a build gives to files, without the time that storing it takes."""

from typing import NamedTuple

import pandas as pd

import eegkeras as ek
from eegkeras.datasets._building.build import Build, BuildOptions
from eegkeras.datasets._loading import sources_for


class Labelled(NamedTuple):
    """`windows` has a row for each that was kept, with the name of its class or its number."""

    windows: pd.DataFrame
    channels: tuple[str, ...]
    dropped: dict[str, dict[str, int]]
    warnings: list[str]

    def onsets(self, label):
        return list(self.windows["onset"][self.windows["label"] == label])

    def by_subject(self):
        return self.windows.groupby("subject")["label"].agg(set).to_dict()


def labelled(source, **settings):
    recipe = ek.Recipe(**settings)
    sources = sources_for(source, recipe, for_labels=True)
    assembly = Build(sources, recipe, BuildOptions(verbose=False))
    windows = pd.concat([pd.DataFrame(columns) for _, columns in assembly.blocks()])
    if classes := assembly.spec.classes:
        windows["label"] = [classes[index] for index in windows["label"]]
    summary = assembly.summary
    return Labelled(windows, assembly.spec.ch_names, summary.dropped, summary.warnings)
