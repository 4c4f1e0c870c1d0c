"""The report's table of what `auto` put into its ensemble."""

from eegkeras.evaluation import Result
from eegkeras.explain._page import Section
from eegkeras.explain._score_texts import has_folds


def result_sections(result: Result) -> list[Section]:
    if "member" not in result.choices:
        return []
    text = (
        "The out-of-fold correlation is that of an ensemble member's scores with the labels of "
        "training examples that it didn't see. The share is its weight in the ensemble."
    )
    if has_folds(result):
        text += " Both are averaged over the folds."
    members = result.choices.groupby("member", sort=False)[["agreement", "share"]].mean()
    members = members.rename(columns={"agreement": "out-of-fold correlation"})
    return [Section("What auto chose", text, table=members.reset_index())]
