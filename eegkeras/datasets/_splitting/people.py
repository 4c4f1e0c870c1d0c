"""Checking subject ids before a split, which is only as good as they are."""

import re
from collections import defaultdict

import pandas as pd

from eegkeras._messages import listing
from eegkeras.recordings._internal import UNKNOWN, natural_key

_SEPARATORS_AFTER_A_LETTER = re.compile(r"(?<=[^\W\d_])[-_ ]+")


class People:
    """Who each example is from, and what is doubtful about that.

    Args:
        table: A row an example: `subject`, `recording`, and `label`, which is NaN if absent.
        ids_are_stated: Whether the user said how to find the ids, with `--subject-from`.

    Attributes:
        of_example: The id of each example's person. Spellings of one id have become one.
        in_several_classes: For each id that may stand for several people, a recording of each.
    """

    def __init__(self, table: pd.DataFrame, *, ids_are_stated: bool) -> None:
        self._table = table
        self._spellings = _spellings_of_one_id(table["subject"])
        self._kept_apart = _labels_tell_apart(table, self._spellings)
        merged = [] if self._kept_apart else self._spellings
        first_spelling = {spelling: ids[0] for ids in merged for spelling in ids}
        self.of_example = table["subject"].replace(first_spelling).to_numpy(dtype=object)
        self.in_several_classes = {} if ids_are_stated else _ids_below_several_classes(table)

    @property
    def can_leave_out_unknown(self) -> bool:
        """Whether some examples are of no known person, and a split can do without them."""
        ids = set(self.of_example)
        return UNKNOWN in ids and len(ids) > 2

    def doubts(self, *, unknown_left_out: bool) -> list[str]:
        """A message for each kind of doubtful id, with what was done and how to settle it."""
        doubts = []
        if self._spellings:
            doubts.append(self._about_spellings())
        if UNKNOWN in (ids := set(self.of_example)) and len(ids) > 1:
            doubts.append(self._about_unknown(unknown_left_out))
        if self.in_several_classes:
            doubts.append(self._about_classes())
        return doubts

    def _about_spellings(self) -> str:
        spellings = listing((" and ".join(ids) for ids in self._spellings), most=4)
        if self._kept_apart:
            done = "They are taken as different people, since their labels differ."
        else:
            done = "They are taken as one person."
        return (
            f"Some subject ids differ only in case, zero padding or separators: {spellings}. "
            f"{done} To settle it, give each person one id of their own with --subject-from, or "
            "with subject_ids for arrays."
        )

    def _about_unknown(self, left_out: bool) -> str:
        recordings = self._table.loc[self._table["subject"] == UNKNOWN, "recording"].unique()
        if left_out:
            done = "They may be of any of the others, so they are left out of this split."
        else:
            done = "They are taken as one more person, though they may be of any of the others."
        return (
            f"Some recordings are of no known person: {listing(recordings, most=3)}. {done} Say "
            "whose they are with --subject-from, or leave them out with --include."
        )

    def _about_classes(self) -> str:
        subject, recordings = next(iter(self.in_several_classes.items()))
        pattern = re.sub(r"\d+", r"\\d+", re.escape(subject).replace(r"\-", "-"))
        return (
            f"Some subject ids occur under several classes, as {listing(recordings, most=3)} do: "
            f"{listing(self.in_several_classes, most=5)}. Each is taken as one person, and by "
            "default whole people are held out. If each class has people of its own, add "
            f"--subject-from '(.*?{pattern})'; if they are the same people, add --subject-from "
            f"'({pattern})'."
        )


def plain_id(subject: str) -> tuple[object, ...]:
    """Equal for ids that differ only in case, zero padding or separators."""
    return tuple(natural_key(_SEPARATORS_AFTER_A_LETTER.sub("", subject.strip().casefold())))


def _spellings_of_one_id(subjects: pd.Series) -> list[list[str]]:
    """Groups such as `S01`, `s01` and `s_1`."""
    groups = defaultdict(list)
    for subject in sorted(subjects.unique()):
        groups[plain_id(subject)].append(subject)
    return [ids for ids in groups.values() if len(ids) > 1]


def _labels_tell_apart(table: pd.DataFrame, spellings: list[list[str]]) -> bool:
    """Whether the label is the person's own, and differs between the spellings of each id.

    People with only one spelling must show the former: `S01` at rest and `s01` in a task could
    well be one person.
    """
    if not spellings:
        return False
    labels = table.groupby("subject")["label"]
    others = labels.ngroups - sum(map(len, spellings))
    if others < 2 or labels.nunique().max() > 1:
        return False
    own_label = labels.first()
    return all(own_label[ids].nunique() == len(ids) for ids in spellings)


def _ids_below_several_classes(table: pd.DataFrame) -> dict[str, list[str]]:
    """Ids whose paths name the class before the id, as `patients/s01` and `controls/s01` do."""
    recordings = table[["subject", "recording", "label"]].dropna().drop_duplicates()
    if recordings["recording"].duplicated().any():  # labels vary within recordings
        return {}
    before_id = [
        recording.partition(subject)[0] if subject in recording else ""
        for subject, recording in zip(recordings["subject"], recordings["recording"], strict=True)
    ]
    found = {}
    for subject, own in recordings.assign(before_id=before_id).groupby("subject"):
        one_class_each = own.groupby("before_id")["label"].nunique().max() == 1
        if own["label"].nunique() > 1 and one_class_each:
            found[str(subject)] = list(own.drop_duplicates("label")["recording"])
    return found
