"""Which files each kind of output has."""

import dataclasses

UNFINISHED = "unfinished"  # in a run folder: the state of a training that is under way
REQUEST = "request.json"  # in that folder: what was asked for
FOLDS = "folds"  # in an evaluation's folder: the folds that are finished
REPORT = "report.html"
LIST_OF_FILES = "eegkeras-files.json"


@dataclasses.dataclass(frozen=True)
class OutputFiles:
    """What will be written into a folder. Two layouts add up with `+`.

    Attributes:
        files: Their paths, so that a file in the way is found before the work starts.
        outdates: Glob patterns of our earlier files that would mislead beside the new ones, and
            are removed although nothing takes their place.
    """

    files: tuple[str, ...] = ()
    outdates: tuple[str, ...] = ()

    def __add__(self, other: "OutputFiles") -> "OutputFiles":
        return OutputFiles(self.files + other.files, self.outdates + other.outdates)

    def within(self, folder: str) -> "OutputFiles":
        """The same layout, moved into a subfolder."""
        return OutputFiles(
            tuple(f"{folder}/{file}" for file in self.files),
            tuple(f"{folder}/{pattern}" for pattern in self.outdates),
        )


SAVED_MODEL_FILES = OutputFiles(
    (
        "saved_model.pb",
        "fingerprint.pb",
        "assets/eegkeras.json",
        "assets.extra/tf_serving_warmup_requests",
        "variables/variables.index",
        "variables/variables.data-00000-of-00001",
    )
)
DECODER_FILES = OutputFiles(
    ("model.keras", "recipe.json", "run.json", *SAVED_MODEL_FILES.within("saved_model/1").files),
    # TensorFlow Serving takes the highest version, which would be one of the model before.
    outdates=tuple(
        f"saved_model/[0-9]*/{file}" for file in (*SAVED_MODEL_FILES.files, LIST_OF_FILES)
    ),
)
RESULT_FILES = OutputFiles(("scores.csv", "predictions.csv"))
EVALUATION_FILES = RESULT_FILES + OutputFiles((REPORT,))
RUN_FILES = DECODER_FILES + EVALUATION_FILES
