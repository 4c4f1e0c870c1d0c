"""What other packages of eegkeras may use of `recordings`. It is no public interface."""

from eegkeras.recordings._channel_options import as_given
from eegkeras.recordings._channels.channel_names import (
    find_channel,
    is_trigger_name,
    kind_from_type,
    normalise_name,
    normalise_names,
    positions_of,
    row_of,
)
from eegkeras.recordings._channels.montages import Position, parse_montage
from eegkeras.recordings._events.event_tables import (
    masked_name,
    match_events,
    text_of,
    trigger_picks,
)
from eegkeras.recordings._finding import Paths, as_list, is_glob, matches_of
from eegkeras.recordings._people.path_identity import UNKNOWN, natural_key
from eegkeras.recordings._read_options import ReadOptions
from eegkeras.recordings._readers import reader_for
from eegkeras.recordings._readers.base import NotARecordingError
from eegkeras.recordings._readers.matlab import read_variables
from eegkeras.recordings._recording import in_unit
from eegkeras.recordings._simulation.oddball import file_name
from eegkeras.recordings._sources import (
    PUBLIC_STUDY_HINT,
    check_subjects,
    choose_sources,
    find_sources,
    is_asked_for,
    matches_glob,
    with_participants,
)
from eegkeras.recordings._units import (
    LARGEST_CODE_IN_VOLTS,
    amplitude_warning,
    microvolts_in,
    normalise_unit,
    unit_named,
)

__all__ = [
    "LARGEST_CODE_IN_VOLTS",
    "PUBLIC_STUDY_HINT",
    "UNKNOWN",
    "NotARecordingError",
    "Paths",
    "Position",
    "ReadOptions",
    "amplitude_warning",
    "as_given",
    "as_list",
    "check_subjects",
    "choose_sources",
    "file_name",
    "find_channel",
    "find_sources",
    "in_unit",
    "is_asked_for",
    "is_glob",
    "is_trigger_name",
    "kind_from_type",
    "masked_name",
    "match_events",
    "matches_glob",
    "matches_of",
    "microvolts_in",
    "natural_key",
    "normalise_name",
    "normalise_names",
    "normalise_unit",
    "parse_montage",
    "positions_of",
    "read_variables",
    "reader_for",
    "row_of",
    "text_of",
    "trigger_picks",
    "unit_named",
    "with_participants",
]
