"""A report's table of contents.

It is made from the finished page, because `explain` adds sections to pages that were written
earlier, some by a release whose sections have no ids.
"""

import itertools
import re

VERDICT_TITLE = "Verdict on this model"

# Users' text is escaped, so it can't pass for any of this markup.
_CONTENTS = re.compile(rb"<!-- contents -->.*?<!-- /contents -->\s*", re.DOTALL)
_SECTION = re.compile(rb'<section(?: id="section-\d+")?>(?P<heading>\s*<h2>(?P<title>[^<]*)</h2>)')
# The style is inline, since an earlier release's page has no rule for it.
_OPENING = (
    b'<!-- contents -->\n<nav aria-label="Contents" style="margin-top: 1.5rem">\n'
    b'<strong>Contents</strong>\n<ol style="columns: 16rem; margin: .4rem 0">\n'
)
_CLOSING = b"</ol>\n</nav>\n<!-- /contents -->\n"


def with_contents(page: bytes) -> bytes:
    """The page with an id on each section and a list of links to them, in place of an older one."""
    numbers = itertools.count(1)
    page = _SECTION.sub(
        lambda section: b'<section id="section-%d">%s' % (next(numbers), section["heading"]),
        _CONTENTS.sub(b"", page),
    )
    sections = list(_SECTION.finditer(page))
    # A page that holds only an explanation must still open with the verdict.
    below = [section for section in sections if section["title"] != VERDICT_TITLE.encode()]
    if not below:
        return page
    links = b"".join(
        b'<li><a href="#section-%d">%s</a></li>\n' % (number, section["title"])
        for number, section in enumerate(sections, start=1)
    )
    place = below[0].start()
    return page[:place] + _OPENING + links + _CLOSING + page[place:]
