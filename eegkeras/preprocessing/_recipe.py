"""The Recipe."""

import dataclasses
import json
from collections.abc import Callable, Mapping
from typing import Any

from eegkeras._messages import flag_of, listing, suggestion
from eegkeras._storage import PathLike, check_format, read_json, write_json
from eegkeras.errors import RecipeError
from eegkeras.preprocessing import _parsing as parse
from eegkeras.recordings._internal import Position, ReadOptions, normalise_unit, parse_montage

_FORMAT_VERSION = 1
LABEL_RULES = ("label_from", "label_column", "target", "time_to")  # a recipe has at most one


def _setting(parser: Callable[[str, Any], Any], default: Any = None) -> Any:
    return dataclasses.field(default=default, metadata={"parse": parser})


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Recipe:
    """How a recording becomes examples. Immutable, and stored as JSON.

    The steps run in this order: clean, choose channels, re-reference, filter, cut, resample, remove
    the baseline, reject, bin, align. Times are in seconds, rates in hertz and amplitudes in
    microvolts. Each setting is also a keyword of `load` and a flag of the commands.

    Args:
        **settings: Any of the attributes below, by keyword. None stands for the default.

    Attributes:
        events: The events at which to cut windows; each name is a class. Give `{"target": 2}`,
            `{"drift": [251, 252]}`, or a list of event names. Without it, consecutive windows cover
            each recording.
        label_from: Classes by path, as glob patterns: `{"open": "*R01*"}`.
        label_column: Classes from this column of the events or of the participants.
        target: A number to predict, from this column of the events or of the participants.
        time_to: Predict the time from each of `events` to the next of these events.
        target_range: Drop windows whose number to predict is outside `(low, high)`; an end may be
            None.
        window: `(start, end)` in seconds from the event. The end is left out, and the length rounds
            up to whole samples.
        stride: Seconds from one sliding window to the next; by default their length. With `events`,
            windows slide over the duration of each event.
        channels: The channels to use, in this order; any channel can be named. By default the EEG
            channels of the first recording.
        interpolate: Rebuild bad, flat and missing channels from the others.
        clean: Clean each recording first, by `prep` (the PREP pipeline), `ica` or both. They learn
            from the whole recording.
        reference: Re-reference to the `"average"` of the chosen channels, or to the mean of the
            channels named.
        band: The pass band, as `(low, high)` in Hz. Either edge may be None.
        notch: Frequencies in Hz to remove, such as 50 or 60 for line noise.
        causal: Filter and resample with minimum-phase filters, which need no future sample.
        resample: The sampling rate of the examples, in Hz.
        baseline: Subtract each channel's mean over `(start, end)` in seconds from the event. That
            span may lie outside the window.
        reject: Drop a window in which any channel spans more than this many microvolts, peak to
            peak.
        time_bin: Average the samples in consecutive bins of this many seconds.
        align: `subject` or `session`: whiten each one's examples by their mean covariance
            (Euclidean alignment). It reads their unlabelled signal, test examples included.
        include: Use only the paths that match one of these glob patterns.
        subjects: Use only these subjects.
        subject_from: A regular expression whose first group, in a path, is the subject.
        session_from: A regular expression whose first group, in a path, is the session.
        sfreq: The sampling rate in Hz, for files that don't state it.
        units: `V`, `mV`, `uV` or `nV`, for files that don't state their units.
        exclude: Channels that are not EEG, whatever their names or a sidecar say.
        channel_names: A name for each channel, in order, of files that have none.
        montage: Electrode positions: the name of one of MNE's montages, a file, a DigMontage, or
            `{name: (x, y, z)}`. The recipe holds a file's positions, and not its path.
        trigger_mask: The bits of a trigger channel that hold the code, as in 255.
        participants: A table with a row a person, for `label_column` and `target`.
        background: With `events`, the class of all the signal that lies outside them.

    Raises:
        RecipeError: A setting is unknown or invalid, or settings contradict each other, as two
            rules for the label do.

    Examples:
        >>> recipe = Recipe(events={"target": 2, "standard": 1}, window=(0, 0.75))
        >>> recipe.replace(band=(1, 30)).band
        (1.0, 30.0)
        >>> Recipe.from_dict(recipe.to_dict()) == recipe
        True
    """

    events: Mapping[str, tuple[str, ...]] | None = _setting(parse.groups)
    label_from: Mapping[str, tuple[str, ...]] | None = _setting(parse.groups)
    label_column: str | None = _setting(parse.text)
    target: str | None = _setting(parse.text)
    time_to: tuple[str, ...] | None = _setting(parse.codes)
    target_range: tuple[float | None, float | None] | None = _setting(parse.open_interval)
    window: tuple[float, float] | None = _setting(parse.interval)
    stride: float | None = _setting(parse.positive)
    channels: tuple[str, ...] | None = _setting(parse.names)
    interpolate: bool = _setting(parse.switch, default=False)
    clean: tuple[str, ...] | None = _setting(parse.cleaning)
    reference: str | tuple[str, ...] | None = _setting(parse.reference)
    band: tuple[float | None, float | None] | None = _setting(parse.band)
    notch: tuple[float, ...] | None = _setting(parse.positives)
    causal: bool = _setting(parse.switch, default=False)
    resample: float | None = _setting(parse.positive)
    baseline: tuple[float, float] | None = _setting(parse.interval)
    reject: float | None = _setting(parse.positive)
    time_bin: float | None = _setting(parse.positive)
    align: str | None = _setting(parse.alignment)
    include: tuple[str, ...] | None = _setting(parse.globs)
    subjects: tuple[str, ...] | None = _setting(parse.names)
    subject_from: str | None = _setting(parse.pattern)
    session_from: str | None = _setting(parse.pattern)
    sfreq: float | None = _setting(parse.positive)
    units: str | None = _setting(lambda _, unit: normalise_unit(unit))
    exclude: tuple[str, ...] | None = _setting(parse.names)
    channel_names: tuple[str, ...] | None = _setting(parse.names)
    montage: str | Mapping[str, Position] | None = _setting(parse_montage)
    trigger_mask: int | None = _setting(parse.bit_mask)
    participants: str | None = _setting(parse.name_or_path)
    background: str | None = _setting(parse.text)

    def __init__(self, **settings: Any) -> None:
        fields = {field.name: field for field in dataclasses.fields(self)}
        for name in settings.keys() - fields.keys():
            raise RecipeError(
                f"A recipe has no setting {name!r}.{suggestion(name, fields)} "
                f"The settings are: {listing(fields, most=len(fields))}."
            )
        for name, field in fields.items():
            given = settings.get(name)
            parse_value = field.metadata["parse"]
            value = field.default if given is None else parse_value(flag_of(name), given)
            object.__setattr__(self, name, value)
        self._check_label_rules()

    def _check_label_rules(self) -> None:
        rules = [rule for rule in LABEL_RULES if getattr(self, rule)]
        if len(rules) > 1:
            raise RecipeError(f"{' and '.join(map(flag_of, rules))} each set the label. Keep one.")
        if self.time_to and not self.events:
            raise RecipeError("--time-to measures from an event. Name that event with --events.")
        if self.background and not self.events:
            raise RecipeError(
                "--background is the class of the signal outside some events. Name those with "
                "--events."
            )
        if self.background and rules:
            raise RecipeError(f"--background and {flag_of(rules[0])} each set the label. Keep one.")
        if self.background in (self.events or ()):
            raise RecipeError(
                f"--background {self.background} is also a class of --events. Give it another name."
            )
        if self.participants and not (self.label_column or self.target):
            raise RecipeError(
                "--participants names a table of labels. Say which of its columns with "
                "--label-column or --target."
            )
        if self.target_range and not (self.target or self.time_to):
            raise RecipeError("--target-range needs a number to check. Add --target or --time-to.")

    def replace(self, **changes: Any) -> "Recipe":
        """Copy the recipe with some settings changed.

        Args:
            **changes: New values of settings. None restores a setting's default.

        Returns:
            The new Recipe.

        Raises:
            RecipeError: A setting is unknown or invalid, or contradicts another.
        """
        return Recipe(**self._settings() | changes)

    def to_dict(self) -> dict[str, Any]:
        """Convert the recipe to plain JSON values.

        Returns:
            The `format_version`, and each setting that differs from its default.
        """
        plain = json.loads(json.dumps(self._settings(), default=dict))
        return {"format_version": _FORMAT_VERSION, **plain}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Recipe":
        """Make a recipe from what `to_dict` returned.

        Args:
            content: Settings by name. One written by hand may leave `format_version` out.

        Returns:
            The Recipe.

        Raises:
            RecipeError: A setting is unknown or invalid, or contradicts another.
            StorageError: The `format_version` is invalid, or is that of a newer release.
        """
        settings = dict(content)
        check_format(settings.pop("format_version", 1), _FORMAT_VERSION, "This recipe")
        return cls(**settings)

    def save(self, path: PathLike) -> None:
        """Write the recipe as JSON.

        Args:
            path: The file to write. One that exists is replaced.

        Raises:
            OSError: The file can't be written.
        """
        write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: PathLike) -> "Recipe":
        """Read a recipe's JSON file.

        Args:
            path: A file that `save` wrote, such as a run folder's `recipe.json`, or one written by
                hand.

        Returns:
            The Recipe.

        Raises:
            StorageError: The file is missing, is no JSON object, or comes from a newer release.
            RecipeError: A setting in the file is unknown or invalid, or contradicts another.
        """
        content = read_json(path, "recipe")
        check_format(content.get("format_version", 1), _FORMAT_VERSION, str(path))
        try:
            return cls.from_dict(content)
        except RecipeError as error:
            raise RecipeError(f"{path}: {error}") from error

    def _settings(self) -> dict[str, Any]:
        values = ((field, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {field.name: value for field, value in values if value != field.default}

    def __repr__(self) -> str:
        return f"Recipe({', '.join(f'{k}={v!r}' for k, v in self._settings().items())})"


def as_recipe(recipe: Recipe | PathLike | None, settings: Mapping[str, Any]) -> Recipe:
    """A recipe or its file, with keyword settings laid over it."""
    if recipe is None:
        return Recipe(**settings)
    return (recipe if isinstance(recipe, Recipe) else Recipe.load(recipe)).replace(**settings)


def without_labels(recipe: Recipe) -> Recipe:
    """Without the rules for labels and for choosing files, which new data need not meet.

    `events` and the label's column stay: they say where windows lie, and what is no channel.
    """
    labels = ("label_from", "time_to", "target_range", "participants", "background")
    files = ("include", "subjects", "subject_from", "session_from")
    return recipe.replace(**dict.fromkeys((*labels, *files)))


def read_options(recipe: Recipe) -> ReadOptions:
    """The settings that the readers need."""
    return ReadOptions(
        sfreq=recipe.sfreq,
        units=recipe.units,
        label_column=recipe.label_column or recipe.target,
        label_is_number=recipe.target is not None,
        channels=recipe.channels,
        exclude=recipe.exclude,
        channel_names=recipe.channel_names,
        montage=recipe.montage,
        trigger_mask=recipe.trigger_mask,
        participants=recipe.participants,
        reference=recipe.reference if isinstance(recipe.reference, tuple) else None,
    )
