"""Words in paths: those by which labs sort recordings, and those that name a person."""

import re
from collections.abc import Collection

# These describe a recording also with a number or a letter: `day2`, `group_a`, `2back`, `13hz`.
_COUNTED = """
    back batch block center centre class cohort cond condition dataset day exp experiment fold
    group grp hz lab level load min month night part period phase r recording rec round run ses
    sess session set site split stage step study t task time timepoint tp trial v version visit
    wave week year
"""
# With a number or a letter these may be someone: `control3`, `patient_a`, `ad07`.
_PLAIN = """
    all archive backup bdf bids clean cleaned continuous converted csv data derivatives edf eeg
    epoched epochs export exported fif file files filtered final gdf ica input mat new old original
    preprocessed processed raw recordings signal signals sourcedata subjects participants xdf
    calibration dev eval evaluation offline online practice test testing train training val valid
    validation
    after afternoon before baseline early evening first followup follow up late morning post pre
    retest second third
    abnormal active ad adhd adults alcoholic alzheimer asd autism case cases children control
    controls ctl ctrl dementia depressed depression drug elderly epilepsy female females ftd hc
    healthy male males mci mdd normal off on parkinson patient patients pd placebo schizophrenia
    sham stroke sz treatment young
    aep alert arithmetic assr attention auditory awake backward blink closed concentrating counting
    cue down driving drowsy dry easy ec emotion eo ern erp execution eye eyes face faces fatigue
    feet flanker focus focused foot forward game gonogo grasp grasping hand hands hard high houses
    ictal idle imagery imagined interictal lecture left listening low lrp lying math meditation
    medium memory mental mi mirror mmn motor move movement music n nback no noise non nontarget
    oddball open p passive pictures preictal reading relax relaxed rest resting right rs seizure
    seizures sitting sleep speech speller ssvep standard standing state stim stress stroop tapping
    target tone tones tongue up vep video visual wake walking wet with without words work workload
    angry calm fear happy negative neutral positive sad
"""
_COUNTED_WORDS = frozenset(_COUNTED.split())
_PLAIN_WORDS = frozenset(_PLAIN.split())
_DATE_OR_COMPONENT = re.compile(
    r"(?<![a-z\d])(?:(?:19|20)\d\d(?:[-_.]?\d\d){0,5}|[pn][1-6][057]0)(?![a-z\d])", re.IGNORECASE
)
_SOMEONE = re.compile(
    r"(?:user|person|volunteer|proband|id|pid|pat|pt|patient|control|ctrl|case|child)[ _-]?\d+",
    re.IGNORECASE,
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+")


def words_of(name: str) -> list[str]:
    """`EyesOpen_2` is `eyes`, `open`, `2`."""
    return [word.casefold() for word in _WORD.findall(_DATE_OR_COMPONENT.sub(" ", name))]


def names_someone(name: str) -> bool:
    """Whether a name is a word for a person and a number, as `user3` and `control_07` are."""
    return _SOMEONE.fullmatch(name) is not None


def names_no_one(name: str, also: Collection[str] = ()) -> bool:
    """Whether a name only tells a condition, a group, a time or a stage of processing.

    `also` are further words that do.
    """
    words = words_of(name)
    is_counted = [word in _COUNTED_WORDS for word in words]
    for place, word in enumerate(words):
        is_count = word.isdecimal() or len(word) == 1
        counts = is_count and any(is_counted[max(place - 1, 0) : place + 2])
        if not (counts or is_counted[place] or word in _PLAIN_WORDS or word in also):
            return False
    return True
