"""A published study: its configs, its files and where they come from. Loads no TensorFlow."""

import dataclasses
import inspect
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from eegkeras._messages import check_count, flag_of, listing, suggestion, warn
from eegkeras._storage import PathLike
from eegkeras.errors import DataError, RecipeError, RecordingError
from eegkeras.preprocessing import Recipe
from eegkeras.preprocessing._internal import LABEL_RULES, as_recipe, read_options
from eegkeras.recordings import Source
from eegkeras.recordings._internal import check_subjects, find_sources, is_asked_for, reader_for


@dataclasses.dataclass(frozen=True)
class StudyConfig:
    """One way to turn a study into examples.

    Attributes:
        name: What follows the slash in `study/config`.
        description: One line.
        recipe: The defaults, which a user's settings override.
        options: What else a user may set, with the defaults. A value must have its default's
            type; a whole number is a count, and so at least 1 unless its default is 0. A tuple
            lists the choices, the default first.
        classes: The class names, where the recipe doesn't give them. This saves a pass.
        keep_unlabelled: Keep, with a mask, the windows that have no label.
        drop: Names of events whose windows are dropped and counted, with the name as the reason.
    """

    name: str
    description: str
    recipe: Recipe
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    classes: Sequence[str] | None = None
    keep_unlabelled: bool = False
    drop: Sequence[str] = ()


class Study:
    """Base of a named dataset. A subclass sets the class attributes and may override `sources`.

    Its description is the `README.md` beside its module, and its citation the `CITATIONS.bib`.
    `StudyBuilder` makes a TFDS builder of it. The two are apart so that a cache hit, and the
    workers that read in parallel, need no TensorFlow.

    Args:
        config: A config's name; by default the first.
        options: Values for that config's options.
        recipe: A `Recipe` or its JSON file, whose settings win over the config's.
        **settings: Settings of `Recipe`, which win over those of the config and of `recipe`.

    Attributes:
        NAME: The dataset's name, in snake case.
        CONFIGS: At least one.
        LICENCE: The data's terms of use.
        HOMEPAGE: Where to read about it.
        VERSION: Raise it when the code gives other examples; built datasets are then outdated.
        ADDRESS: The web folder that `downloads` lie in, if there is a public one.
        INSTRUCTIONS: How to get the files by hand.
        NEEDS_FILES: False for a study that makes its own data.
        FIXED_SETTINGS: Settings of `Recipe` that `sources` takes no notice of. They get a warning.
        READING_SETTINGS: Those that act only through `find`: the `FIXED_SETTINGS` of a study that
            reads its files itself.

    Raises:
        DataError: The study has no such config.
        RecipeError: An option or a setting is unknown or invalid.
    """

    NAME: ClassVar[str]
    CONFIGS: ClassVar[Sequence[StudyConfig]]
    LICENCE: ClassVar[str] = "not stated"
    HOMEPAGE: ClassVar[str | None] = None
    VERSION: ClassVar[int] = 1
    ADDRESS: ClassVar[str | None] = None
    INSTRUCTIONS: ClassVar[str] = "Get a copy of its recordings"
    NEEDS_FILES: ClassVar[bool] = True
    FIXED_SETTINGS: ClassVar[Sequence[str]] = ()
    READING_SETTINGS: ClassVar[Sequence[str]] = (
        "sfreq",
        "units",
        "channel_names",
        "exclude",
        "montage",
        "trigger_mask",
        "participants",
        "subject_from",
        "session_from",
    )

    def __init__(
        self,
        config: str | None = None,
        options: Mapping[str, Any] | None = None,
        recipe: Recipe | PathLike | None = None,
        **settings: Any,
    ) -> None:
        self.config = self._find_config(config)
        self.options = self._settle_options({} if options is None else options)
        self._check_no_option_among(settings)
        given = self._without_fixed(as_recipe(recipe, {}).to_dict() | settings)
        defaults = self.config.recipe.to_dict()
        if any(given.get(rule) for rule in LABEL_RULES):
            defaults |= dict.fromkeys((*LABEL_RULES, "target_range"))
        self.recipe = Recipe.from_dict(defaults | given)

    def sources(self, folder: Path | None) -> Sequence[Source]:
        """List the study's recordings without reading them.

        `include` and `subjects` are applied afterwards. For `jobs`, each `read` must pickle.

        Args:
            folder: The user's copy or the download; None only if not `NEEDS_FILES`.

        Returns:
            A `Source` for each recording, in order. By default they are those of `find`.
        """
        assert folder is not None
        return self.find(folder)

    def downloads(self) -> Sequence[str]:
        """List the files that this config needs to download.

        Returns:
            Their paths below `ADDRESS`, which they keep on disk. By default there are none.
        """
        return ()

    def find(self, folder: Path) -> list[Source]:
        """Find the recordings below a folder that eegkeras has a reader for.

        Args:
            folder: The user's copy of the study, or the download.

        Returns:
            A `Source` for each recording, in natural order of their paths. It is empty if no file
            has a known format.

        Raises:
            RecordingError: The folder doesn't exist, or can't be listed.
        """
        if folder.is_dir() and not any(map(reader_for, self.files(folder))):
            return []  # the error then says what this study needs
        return find_sources(
            folder,
            read_options(self.recipe),
            subject_from=self.recipe.subject_from,
            session_from=self.recipe.session_from,
        )

    @staticmethod
    def files(folder: Path) -> list[Path]:
        """List every file below a folder, for a study in a format of its own.

        Args:
            folder: The folder to search. Links are followed.

        Returns:
            The paths, sorted, without hidden files and folders.

        Raises:
            RecordingError: A folder can't be listed.
        """
        found = []
        visited = set()
        for parent, folders, names in os.walk(folder, followlinks=True, onerror=_refuse_folder):
            is_new = os.path.realpath(parent) not in visited  # a link may lead back
            visited.add(os.path.realpath(parent))
            folders[:] = sorted(name for name in folders if is_new and not name.startswith("."))
            found += [Path(parent, name) for name in names if is_new and not name.startswith(".")]
        return sorted(found)

    def chosen_subjects(self, subjects: Sequence[str]) -> list[str]:
        """Pick the subjects that the recipe asks for, so that `downloads` can fetch less.

        Args:
            subjects: The ids of all the study's subjects.

        Returns:
            Those that the recipe's `subjects` names, in the order given; all if it names none.

        Raises:
            RecipeError: The recipe names a subject that the study lacks.
        """
        asked = self.recipe.subjects or ()
        check_subjects(asked, subjects)
        return [subject for subject in subjects if not asked or is_asked_for(subject, asked)]

    @property
    def full_name(self) -> str:
        """`study/config`."""
        return f"{self.NAME}/{self.config.name}"

    @classmethod
    def description(cls) -> str:
        """Describe the study.

        Returns:
            The text of the `README.md` beside the class's module, or else the class's docstring.
        """
        return cls._text_beside("README.md") or inspect.cleandoc(cls.__doc__ or cls.NAME)

    @classmethod
    def citation(cls) -> str:
        """Say how to cite the study.

        Returns:
            The text of the `CITATIONS.bib` beside the class's module; empty if there is none.
        """
        return cls._text_beside("CITATIONS.bib")

    @classmethod
    def _text_beside(cls, name: str) -> str:
        try:
            file = Path(inspect.getfile(cls)).with_name(name)
        except (OSError, TypeError):  # a class of a notebook has no file
            return ""
        return file.read_text(encoding="utf-8").strip() if file.is_file() else ""

    def _find_config(self, name: str | None) -> StudyConfig:
        configs = {config.name: config for config in self.CONFIGS}
        if name is not None and name not in configs:
            raise DataError(
                f"{self.NAME} has no config {name!r}.{suggestion(name, configs)} Its configs "
                f"are: {listing(configs)}. For a file or folder, write ./{self.NAME}/{name}."
            )
        return self.CONFIGS[0] if name is None else configs[name]

    def _check_no_option_among(self, settings: Mapping[str, Any]) -> None:
        of_recipe = {field.name for field in dataclasses.fields(Recipe)}
        for name in (settings.keys() & self.options.keys()) - of_recipe:
            raise RecipeError(
                f"{name} is an option of {self.full_name}, and no setting of the recipe: give it "
                "in source_options."
            )

    def _without_fixed(self, given: Mapping[str, Any]) -> dict[str, Any]:
        for name in self.FIXED_SETTINGS:
            if given.get(name) is not None:
                other_way = " To choose channels, use --channels." if name == "exclude" else ""
                warn(
                    f"{flag_of(name)} has no effect on {self.NAME}, which settles that "
                    f"itself. Leave it out.{other_way}"
                )
        return {name: value for name, value in given.items() if name not in self.FIXED_SETTINGS}

    def _settle_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        if not isinstance(given, Mapping):
            raise RecipeError(f"source_options is a dict, as in {{'seed': 1}}; got {given!r}.")
        declared = self.config.options
        options = {
            name: default[0] if isinstance(default, tuple) else default  # a tuple lists choices
            for name, default in declared.items()
        }
        for name, value in given.items():
            if name not in options:
                raise RecipeError(
                    f"{self.full_name} has no option {name!r}.{suggestion(str(name), options)} "
                    f"Its options are: {listing(options)}."
                )
            options[name] = _checked(f"--source-option {name}", value, declared[name])
        return options


def _refuse_folder(error: OSError) -> None:
    raise RecordingError(
        f"{error.filename} can't be listed ({error.strerror}). Check its permissions."
    )


def _checked(name: str, value: Any, default: Any) -> Any:
    kind = type(default)
    if kind is tuple:
        if value not in default:
            raise RecipeError(f"{name} must be one of {listing(default)}; got {value!r}.")
        return value
    if kind is int:
        check_count(name, value, RecipeError, least=min(default, 1))
    elif not isinstance(value, kind) and (kind, type(value)) != (float, int):
        raise RecipeError(f"{name} must be a {kind.__name__}, like {default!r}; got {value!r}.")
    return kind(value)
