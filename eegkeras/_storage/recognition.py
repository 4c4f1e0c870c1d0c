"""Telling our files by their content, where no list of files names them.

That is so in folders of release 0.1, which wrote no list, and for single files. When in doubt, a
file is the user's.
"""

import csv
import json
import mmap
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from eegkeras._storage.layouts import EVALUATION_FILES, REPORT, REQUEST, SAVED_MODEL_FILES
from eegkeras._storage.paths import is_plain_file, plain_files

SIMULATOR_CODE = "eegkeras-simulator"  # in the header of the EDF files that we write

_EDF_HEADER_BYTES = 256
_LARGEST_JSON_BYTES = 2**28
_LONGEST_HEADER_BYTES = 2**20
_SCORE_COLUMNS = {"model", "fold", "subject", "seed", "stage", "saw_test_signal", "n_test"}
_TEST_PREDICTION_COLUMNS = {"model", "fold", "seed", "stage", "recording", "onset", "prediction"}
_NEW_PREDICTION_COLUMNS = {"recording", "onset", "prediction", "rejected", "reason"}
_COMPARISON_COLUMNS = {"metric", "paper", "ours"}
_MODEL_DESCRIPTION = "assets/eegkeras.json"
_VARIABLES = "variables/variables.data-00000-of-00001"
# Bytes that each of a SavedModel's files holds.
_SAVED_MODEL_MARKS = {
    "saved_model.pb": b"eegkeras.json",
    "assets.extra/tf_serving_warmup_requests": b"serving_default",
    "variables/variables.index": b"_CHECKPOINTABLE_OBJECT_GRAPH",
    _VARIABLES: b"VARIABLE_VALUE",
}


def recognised_in(folder: Path) -> Iterator[Path]:
    """Our files in a folder, looked for only at the places where we put them."""
    places = ["run.json", "recipe.json", "model.keras", "comparison.csv", "summary.txt"]
    places += EVALUATION_FILES.files
    for protocol in _protocols_compared(folder / "comparison.csv"):
        places += EVALUATION_FILES.within(protocol).files
    places += SAVED_MODEL_FILES.within("saved_model/[0-9]*").files
    places.append("recordings/sub-*/sub-*_simulated.edf")
    for place in places:
        for file in plain_files(folder, place):
            # What `predict` wrote under this name is an output of its own.
            if looks_ours(file) and not _is_new_predictions(file):
                yield file


def looks_ours(file: Path) -> bool:
    """Whether a file's content is what we would write under its name."""
    if not is_plain_file(file):
        return False
    try:
        is_as_we_write_it = _test_for(file)
        return is_as_we_write_it(file)
    except (OSError, ValueError, LookupError, TypeError, csv.Error, zipfile.BadZipFile):
        return False


def _test_for(file: Path) -> Callable[[Path], bool]:
    if any(file.match(place) for place in SAVED_MODEL_FILES.files):
        return _is_part_of_saved_model
    by_name = {
        "run.json": _is_run_description,
        "recipe.json": _is_recipe_of_run,
        "model.keras": _is_model_of_run,
        "summary.txt": _is_summary_of_comparison,
        REQUEST: _is_request,
        REPORT: _is_report,
    }
    by_suffix = {
        ".csv": _is_table,
        ".html": _is_report,
        ".json": _is_export_description,
        ".npz": _is_training_state,
        ".edf": _is_simulated,
    }
    return by_name.get(file.name) or by_suffix.get(file.suffix, _is_named_freely)


def _own_json(file: Path) -> dict[str, Any]:
    """A file's JSON object, if it is laid out exactly as `write_json` does it; else `{}`."""
    if not is_plain_file(file) or file.stat().st_size > _LARGEST_JSON_BYTES:
        return {}
    text = file.read_text(encoding="utf-8")
    try:
        content = json.loads(text)
    except RecursionError:
        return {}
    as_written = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    return content if isinstance(content, dict) and text == as_written else {}


def _holds(file: Path, *marks: bytes) -> bool:
    """Whether every one of these byte strings occurs in the file."""
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as view:
        return all(view.find(mark) >= 0 for mark in marks)


def _is_run_description(file: Path) -> bool:
    run = _own_json(file)
    return {"format_version", "spec"} <= run.keys() and "eegkeras" in run["versions"]


def _is_recipe_of_run(file: Path) -> bool:
    """Only a recipe in a run is ours. One by itself is the user's, even from `Recipe.save`."""
    return "format_version" in _own_json(file) and _is_run_description(file.with_name("run.json"))


def _is_model_of_run(file: Path) -> bool:
    """A model that the user trained further and saved here has other weights than the export."""
    if not _is_run_description(file.with_name("run.json")):
        return False
    weights = _weights_in(file)
    exported = file.parent / "saved_model/1" / _VARIABLES
    if not looks_ours(exported):  # there is nothing to compare with
        return True
    return _holds(exported, *weights)


def _weights_in(keras_file: Path) -> list[bytes]:
    """The bytes of each of a model's weights, without those of its optimizer and metrics."""
    import h5py

    weights: list[bytes] = []

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and "optimizer" not in name and "metric" not in name:
            weights.append(item[()].tobytes())

    with (
        zipfile.ZipFile(keras_file) as archive,
        archive.open("model.weights.h5") as stream,
        h5py.File(stream) as stored,
    ):
        stored.visititems(collect)
    return weights


def _is_part_of_saved_model(file: Path) -> bool:
    place = next(place for place in SAVED_MODEL_FILES.files if file.match(place))
    version_folder = file.parents[place.count("/")]
    if "raw_channels" not in _own_json(version_folder / _MODEL_DESCRIPTION):
        return False
    if place == "fingerprint.pb":  # only hashes, of which the first is field 1 of a protobuf
        return _first_bytes(file, 1) == b"\x08"
    return place == _MODEL_DESCRIPTION or _holds(file, _SAVED_MODEL_MARKS[place])


def _is_export_description(file: Path) -> bool:
    return {"format_version", "raw_channels", "input"} <= _own_json(file).keys()


def _is_named_freely(file: Path) -> bool:
    """Whether a file with any name is an exported model, or one of our tables."""
    return _is_export_description(file.with_name(f"{file.name}.json")) or _is_table(file)


def _is_request(file: Path) -> bool:
    return {"data", "model", "start", "settings"} <= _own_json(file).keys()


def _is_training_state(file: Path) -> bool:
    """Whether a file is a checkpoint or a saved fold."""
    with zipfile.ZipFile(file) as archive:
        return "facts.npy" in archive.namelist()


def _is_simulated(file: Path) -> bool:
    return SIMULATOR_CODE.encode() in _first_bytes(file, _EDF_HEADER_BYTES)


def _is_report(file: Path) -> bool:
    page = file.read_bytes()
    return (
        page.startswith(b"<!doctype html>")
        and b"<footer>Made by eegkeras" in page
        and page.rstrip().endswith(b"</html>")
    )


def _first_bytes(file: Path, count: int) -> bytes:
    with file.open("rb") as stream:
        return stream.read(count)


def _columns(file: Path) -> set[str]:
    header = _first_bytes(file, _LONGEST_HEADER_BYTES).partition(b"\n")[0]
    return set(header.decode(errors="replace").strip().split(","))


def _is_new_predictions(file: Path) -> bool:
    columns = _columns(file)
    return columns >= _NEW_PREDICTION_COLUMNS and "fold" not in columns


def _is_table(file: Path) -> bool:
    kinds = (_SCORE_COLUMNS, _TEST_PREDICTION_COLUMNS, _NEW_PREDICTION_COLUMNS, _COMPARISON_COLUMNS)
    columns = _columns(file)
    if not any(columns >= kind for kind in kinds):
        return False
    with file.open(encoding="utf-8", newline="") as stream:  # an added note makes a row differ
        return len({len(row) for row in csv.reader(stream)}) == 1


def _is_summary_of_comparison(file: Path) -> bool:
    has_table = looks_ours(file.with_name("comparison.csv"))
    return has_table and _holds(file, b"Departures from the paper:")


def _protocols_compared(comparison: Path) -> set[str]:
    """The protocols in a reproduction's `comparison.csv`, each of which names a subfolder."""
    if not looks_ours(comparison):
        return set()
    with comparison.open(encoding="utf-8", newline="") as stream:
        names = {row.get("protocol") or "" for row in csv.DictReader(stream)}
    return {name for name in names if name.replace("-", "").isalpha()}
