"""A saved result is found under a hash of class and field names, so renaming one would lose a user's work."""

import fractions

from dstrellis.core.storage import key_of
from dstrellis.studies.code_search.front import Limits
from dstrellis.studies.code_search.jobs import Job
from dstrellis.studies.design.candidates import Cost


def test_a_code_search_keeps_its_released_keys():
    limits = Limits(rate=fractions.Fraction(1, 5), weight=6)
    assert key_of(Job("css", (5, 1, 6), 4, 100, 1), limits) == "6977de2973bbaa6f6ec3f414"


def test_the_limits_of_a_design_keep_their_released_key():
    assert key_of(Cost(measurements=6)) == "ec433a43eafabc53c77dabc2"
