"""Writing what users keep: whole or not at all, versioned, and never over their own files.

A file is "ours" if eegkeras wrote it and nobody has changed it since. Only such files are replaced
or removed without the user naming them.

- `checks` refuses an output before the work starts.
- `staging` writes into a scratch folder, and then moves the result into place.
- `inventory` keeps each output folder's list of our files, `eegkeras-files.json`.
- `recognition` tells our files by their content, where there is no such list.
- `layouts` names the files of each kind of output.
- `unfinished` keeps what an interrupted training needs to resume.
"""

from eegkeras._storage.checks import (
    check_is_empty,
    check_is_ours,
    check_not_an_input,
    check_output,
    check_replaces_only,
)
from eegkeras._storage.formats import check_format, read_json, write_csv, write_json
from eegkeras._storage.inventory import is_ours
from eegkeras._storage.layouts import (
    DECODER_FILES,
    EVALUATION_FILES,
    FOLDS,
    REPORT,
    REQUEST,
    RESULT_FILES,
    RUN_FILES,
    UNFINISHED,
    OutputFiles,
)
from eegkeras._storage.paths import (
    PathLike,
    is_plain_file,
    is_plain_folder,
    local_path,
    remove_empty_folders,
)
from eegkeras._storage.recognition import SIMULATOR_CODE
from eegkeras._storage.staging import staged
from eegkeras._storage.unfinished import Unfinished, check_run_folder

__all__ = [
    "DECODER_FILES",
    "EVALUATION_FILES",
    "FOLDS",
    "REPORT",
    "REQUEST",
    "RESULT_FILES",
    "RUN_FILES",
    "SIMULATOR_CODE",
    "UNFINISHED",
    "OutputFiles",
    "PathLike",
    "Unfinished",
    "check_format",
    "check_is_empty",
    "check_is_ours",
    "check_not_an_input",
    "check_output",
    "check_replaces_only",
    "check_run_folder",
    "is_ours",
    "is_plain_file",
    "is_plain_folder",
    "local_path",
    "read_json",
    "remove_empty_folders",
    "staged",
    "write_csv",
    "write_json",
]
