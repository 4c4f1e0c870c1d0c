"""Users' names in a figure: short enough to fit, distinct, and never drawn as empty boxes."""

import functools
import itertools
import unicodedata

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties

USUAL_WIDTH = 28  # in Latin letters
_ELLIPSIS = "…"
_LEFT_TO_RIGHT_MARK = "\u200e"
_REGULAR_WEIGHT = 400
# These claim characters that they can't draw: as a box, as a bitmap, or as one of TeX's symbols.
_FALSE_FONTS = ("lastresort", "coloremoji", "cmex", "cmmi", "cmsy", "stixnonunicode")


class Names:
    """The labels of one figure. Two different names never get the same label."""

    def __init__(self) -> None:
        self._name_by_label: dict[str, str] = {}

    @property
    def changed(self) -> dict[str, str]:
        """By label, each name that is not drawn as it is written."""
        return {label: name for label, name in self._name_by_label.items() if label != name}

    def label(self, name: str, width: int = USUAL_WIDTH) -> str:
        """The name as Matplotlib must be given it, in about `width` letters at most."""
        label = _shortened(name, width)
        rival = self._name_by_label.get(label, name)
        if rival != name:
            label = _shortened_to_difference(name, rival, width)
        unnumbered = label
        for number in itertools.count(2):
            if self._name_by_label.setdefault(label, name) == name:
                break
            label = f"{unnumbered} ({number})"
        if any(unicodedata.bidirectional(character) in ("R", "AL") for character in label):
            # Without the marks, the words and numbers beside the name would run leftwards too.
            label = f"{_LEFT_TO_RIGHT_MARK}{label}{_LEFT_TO_RIGHT_MARK}"
        return label.replace("$", r"\$")  # a pair of them would start a formula


def width_of(text: str) -> int:
    """How many Latin letters the text is as wide as."""
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)


def fallback_families(text: str) -> list[str]:
    """The installed fonts that the text needs besides the usual one."""
    families = [_family_with(character) for character in text if not _usual_font_has(character)]
    return [family for family in dict.fromkeys(families) if family]


def _shortened(name: str, width: int) -> str:
    """The middle is cut out, since names such as paths and ids tend to differ at their ends."""
    pieces = _pieces(name)
    if width_of("".join(pieces)) <= width:
        return "".join(pieces)
    start = "".join(_leading(pieces, width // 2))
    end = "".join(reversed(_leading(pieces[::-1], width - width_of(start) - 1)))
    return f"{start}{_ELLIPSIS}{end}"


def _shortened_to_difference(name: str, rival: str, width: int) -> str:
    """The part of the name around the first place where it differs from the rival."""
    pieces = _pieces(name)
    pairs = enumerate(itertools.zip_longest(name, rival))
    shared = next(place for place, (own, other) in pairs if own != other)
    before = _leading(pieces[:shared][::-1], width // 3)[::-1]
    after = _leading(pieces[shared:], width // 2)
    opening = _ELLIPSIS if len(before) < shared else ""
    closing = _ELLIPSIS if shared + len(after) < len(pieces) else ""
    return "".join([opening, *before, *after, closing])


def _leading(pieces: list[str], width: int) -> list[str]:
    """As many of the first pieces as fit into the width."""
    ends = itertools.accumulate(map(width_of, pieces))
    return [piece for piece, end in zip(pieces, ends, strict=True) if end <= width]


def _pieces(name: str) -> list[str]:
    """Each character; or, where no installed font has it, its escape as Python writes it."""
    return [
        character if _can_draw(character) else character.encode("unicode_escape").decode()
        for character in name
    ]


def _can_draw(character: str) -> bool:
    if unicodedata.category(character) in ("Cc", "Cs"):  # control codes and undecodable bytes
        return False
    return _usual_font_has(character) or _family_with(character) is not None


def _usual_font_has(character: str) -> bool:
    return character.isascii() or _has(font_manager.findfont(FontProperties()), character)


@functools.cache
def _family_with(character: str) -> str | None:
    """The name of an installed font that has the character. Plain sans-serif ones come first."""
    fonts = sorted(
        font_manager.fontManager.ttflist,
        key=lambda font: (font.weight != _REGULAR_WEIGHT, "Sans" not in font.name, font.name),
    )
    for font in fonts:
        folded = font.name.casefold().replace(" ", "")
        if any(part in folded for part in _FALSE_FONTS) or not _has(font.fname, character):
            continue
        # A family has several files, and Matplotlib may draw with another than this one.
        if _has(font_manager.findfont(FontProperties(family=[font.name])), character):
            return font.name
    return None


def _has(font_file: str, character: str) -> bool:
    try:
        return font_manager.get_font(font_file).get_char_index(ord(character)) != 0
    except (OSError, RuntimeError):  # Matplotlib's list of fonts outlives their files
        return False
