"""What each column of a table is for. `kinds` decides whether a column of numbers is EEG."""

import dataclasses

import numpy as np

from eegkeras.recordings._channels import kinds
from eegkeras.recordings._channels.channel_names import Verdict
from eegkeras.recordings._channels.signal_checks import Finding, Profile, profile_of
from eegkeras.recordings._readers.tables import _devices, _names
from eegkeras.recordings._readers.tables._layout import Layout
from eegkeras.recordings._readers.tables._names import Role
from eegkeras.recordings._readers.tables._values import is_time

MOST_CLASSES = 64
_FIRST_UNIX_TIME = 1e9
_MOST_CODES = 4  # in a column that changes on most rows
_HELD_SHARE = 0.2  # of the rows at which the value changes
_REASONS = {
    Role.CLOCK: "it holds times",
    Role.COUNTER: "it counts the samples",
    Role.TRIAL: "it numbers the trials",
    Role.MARKER: "it holds markers",
    Role.LABEL: "it labels the rows",
    Role.SENSOR: "its name is that of another sensor",
    Role.OTHER: "its name, its unit or its cells are not those of a channel of EEG",
}


class Roles:
    """The role of each column: first by its name and first cells, then by all its values.

    Attributes:
        names: Each column's name, without its unit.
        roles: Each column's role.
        verdicts: Why a column is no EEG, where that is more than its role.
        counting: The columns of no known role that rise steadily.
    """

    def __init__(self, layout: Layout, label_column: str | None) -> None:
        self._layout = layout
        self._written = layout.names or ("",) * layout.width
        self.names = [_names.split_unit(name)[0] for name in self._written]
        self.verdicts: dict[int, Verdict] = {}
        self.counting: list[int] = []
        self._by_name = kinds.by_names([name or "unnamed" for name in self.names])
        self.roles = [self._by_its_name(c, label_column) for c in range(layout.width)]
        has_events = bool(self.having(Role.MARKER, Role.LABEL))
        is_titled = _devices.has_device_title(layout)
        for column in self.having(Role.UNKNOWN):
            may_be_labels = self.names[column].casefold() == "y"
            is_ruled_out = is_titled or not (self._by_name[column].is_eeg or may_be_labels)
            self.roles[column] = (
                Role.OTHER if is_ruled_out else self._by_first_cells(column, has_events)
            )

    def having(self, *wanted: Role) -> list[int]:
        return [column for column, role in enumerate(self.roles) if role in wanted]

    def verdict(self, column: int) -> Verdict:
        role, by_name = self.roles[column], self._by_name[column]
        if column in self.verdicts:
            return self.verdicts[column]
        if role in (Role.EEG, Role.UNKNOWN):
            return by_name
        if role in (Role.SENSOR, Role.OTHER) and by_name.kind not in ("eeg", "stim"):
            return by_name
        return Verdict("misc", _REASONS[role], "file")

    def named(self, asked: tuple[str, ...] | None) -> list[int]:
        verdicts = [self.verdict(column) for column in range(len(self.roles))]
        return kinds.rows_named(asked or (), self.names, verdicts)

    def _by_its_name(self, column: int, label_column: str | None) -> Role:
        name = self._written[column]
        role = _names.role_of(name)
        is_label = is_named(name, label_column) or column in self._layout.nominal
        if is_label and role is not Role.MARKER:
            return Role.LABEL
        is_contact = self._by_name[column].is_eeg and _names.looks_like_sensor(name)
        return Role.UNKNOWN if is_contact else role

    def _by_first_cells(self, column: int, has_events: bool) -> Role:
        layout = self._layout
        cells = layout.first_cells(column)
        if holds_times(layout, column):
            return Role.CLOCK
        if layout.holds_values(column) or (self.names[column] and not cells):
            return Role.UNKNOWN
        is_last = column == layout.width - 1
        return Role.LABEL if is_last and cells and not has_events else Role.OTHER

    def settle(self, numbers: dict[int, np.ndarray], chosen: tuple[str, ...] | None) -> None:
        """Give every column of unknown role one, and name the channels that have no name."""
        unsure = [c for c in self.having(Role.UNKNOWN, Role.EEG) if not self._is_site(c)]
        profiles = {column: profile_of(numbers[column]) for column in unsure}
        for column in unsure:
            self._set_aside_if_no_signal(column, numbers[column], profiles[column])
        candidates = self.having(Role.UNKNOWN, Role.EEG)
        varying = [c for c in candidates if c not in profiles or profiles[c].shape is None]
        if not varying and not self.having(Role.EEG):
            self.roles = [Role.OTHER if role is Role.UNKNOWN else role for role in self.roles]
            return

        verdicts = kinds.check(
            [f"Ch{c}" if self._is_nameless(c) else self.names[c] for c in candidates],
            [self._by_name[column] for column in candidates],
            {row: numbers[column] for row, column in enumerate(candidates)},
        )
        may_be_labels = not self.having(Role.MARKER, Role.LABEL) and (
            self._layout.width - 1 in set(self.having(Role.UNKNOWN)) - set(self.named(chosen))
        )
        for column, verdict in zip(candidates, verdicts, strict=True):
            is_last = may_be_labels and column == self._layout.width - 1
            if is_last and _holds_classes(numbers[column], profiles[column], verdict):
                self.roles[column] = Role.LABEL
            elif verdict.is_eeg:
                self.roles[column] = Role.EEG
            else:
                # A constant column, such as the person's age, is too common to warn of.
                is_flat = profiles[column].shape is Finding.FLAT
                self._leave_out(column, verdict, silently=is_flat)
        empty = [c for c in self.having(Role.EEG) if self._is_empty(c, profiles.get(c))]
        noisy = [c for c in self.verdicts if self._is_nameless(c) and _is_analogue(profiles.get(c))]
        self._name_the_nameless(empty, noisy, chosen)

    def _is_site(self, column: int) -> bool:
        return _names.is_electrode(self._written[column])

    def _is_nameless(self, column: int) -> bool:
        return not self.names[column] or self.names[column].isdecimal()

    def _is_empty(self, column: int, profile: Profile | None) -> bool:
        """Whether a column without a name holds only zeros, or is a constant among named ones."""
        if profile is None or profile.shape is not Finding.FLAT or not self._is_nameless(column):
            return False
        return profile.low == 0 or self._layout.names is not None

    def _leave_out(self, column: int, verdict: Verdict, silently: bool) -> None:
        self.roles[column] = Role.OTHER
        self.verdicts[column] = dataclasses.replace(verdict, doubt=None) if silently else verdict

    def _set_aside_if_no_signal(self, column: int, values: np.ndarray, profile: Profile) -> None:
        is_unknown = self.roles[column] is Role.UNKNOWN
        if profile.shape is Finding.RAMP:
            finite = values[np.isfinite(values)]
            steps = np.diff(finite)
            rises = (steps > 0).sum() > (steps < 0).sum()
            if is_unknown and rises and (finite[0] > _FIRST_UNIX_TIME or not _is_whole(finite)):
                self.roles[column] = Role.CLOCK
                return
            reason = Finding.RAMP.value
            self._leave_out(column, Verdict("misc", reason, "signal", reason), silently=is_unknown)
            self.counting.append(column)
        elif is_unknown and profile.shape is Finding.FLAT and not np.isfinite(values).any():
            self.roles[column] = Role.OTHER
        elif self.names[column].casefold() == "y" and profile.shape is None:
            self.roles[column] = Role.OTHER  # an axis

    def _name_the_nameless(
        self, empty: list[int], noisy: list[int], chosen: tuple[str, ...] | None
    ) -> None:
        """Number the columns that are an amplifier's inputs, so that a fault in one shifts none.

        An `empty` column between channels is a dead electrode. A `noisy` one is left out, as a
        photodiode is, but has a number.
        """
        live = [column for column in self.having(Role.EEG) if column not in empty]
        inner = [column for column in empty if live and live[0] < column < live[-1]]
        numbered = self._numbered_as_asked([*live, *noisy], inner, empty, chosen)
        if numbered is None:
            trailing = [column for column in empty if live and column > live[-1]]
            numbered = sorted([*live, *noisy, *inner, *trailing])
            used = [*live, *inner]
        else:
            used = numbered
        for number, column in enumerate(numbered, 1):
            if self._is_nameless(column):
                self.names[column] = f"Ch{self.names[column] or number}"
        for column in used:
            self.roles[column] = Role.EEG
            self.verdicts.pop(column, None)
        flat = Verdict("misc", Finding.FLAT.value, "signal", Finding.FLAT.value)
        for column in set(empty) - set(used):
            self._leave_out(column, flat, silently=column in numbered or bool(self._layout.names))
        for column, verdict in self.verdicts.items():
            if self._is_nameless(column):
                own = self.names[column]
                self.names[column] = f"Ch{own}" if own else f"column {column + 1}"
                if verdict.doubt and not own and live and column < live[-1]:
                    doubt = f"{verdict.doubt}; the later columns are numbered without it"
                    self.verdicts[column] = dataclasses.replace(verdict, doubt=doubt)

    def _numbered_as_asked(
        self, live: list[int], inner: list[int], empty: list[int], chosen: tuple[str, ...] | None
    ) -> list[int] | None:
        """A recipe of `Ch1` to `ChN` tells how many columns were EEG in the files of its build."""
        if not chosen or chosen != tuple(f"Ch{n}" for n in range(1, len(chosen) + 1)):
            return None
        settled = {*live, *self.counting}
        doubted = [c for c in self.verdicts if self._is_nameless(c) and c not in settled]
        for more in ([], inner, doubted, inner + doubted, empty, empty + doubted):
            if len(live) + len(more) == len(chosen):
                return sorted([*live, *more])
        return None


def is_named(name: str, asked: str | None) -> bool:
    spellings = (name.casefold(), _names.split_unit(name)[0].casefold())
    return bool(asked) and (asked or "").strip().casefold() in spellings


def holds_times(layout: Layout, column: int) -> bool:
    cells = layout.first_cells(column)[:9]
    return 2 * sum(map(is_time, cells)) > len(cells)


def _is_whole(values: np.ndarray) -> bool:
    return bool((values == values.round()).all())


def _is_analogue(profile: Profile | None) -> bool:
    """Whether a column changes all the time and takes more values than a code does."""
    if profile is None or profile.shape is Finding.RAMP:
        return False
    return profile.levels > _MOST_CODES and profile.changing >= _HELD_SHARE


def _holds_classes(values: np.ndarray, profile: Profile, verdict: Verdict) -> bool:
    if profile.shape not in (Finding.LEVELS, Finding.HELD) or verdict.doubt == Finding.RAILED.value:
        return False
    levels = np.unique(values[np.isfinite(values)])
    is_discrete = len(levels) <= _MOST_CODES or profile.changing < _HELD_SHARE
    return is_discrete and len(levels) <= MOST_CLASSES and _is_whole(levels)
