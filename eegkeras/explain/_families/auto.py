"""The report's table of what `auto` put into its ensemble."""

from eegkeras.evaluation import Result
from eegkeras.explain._page import Section


def result_sections(result: Result) -> list[Section]:
    if "member" not in result.choices:
        return []
    text = (
        "Means over the folds. agreement is a member's correlation with the labels of "
        "training examples that it didn't see, and share is its weight in the ensemble."
    )
    members = result.choices.groupby("member", sort=False)[["agreement", "share"]].mean()
    return [Section("What auto chose", text, table=members.reset_index())]
