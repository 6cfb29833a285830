"""The stage that says what explains a reading, and revises that when later readings refute it.

    A reading that is...                       is taken for   and then
    near what the unit's path leads to expect  WEAR           the model learns from it
    exactly the last one, again and again      REPEAT         nothing: coarse, or stuck (`repeats`)
    outside `valid`, or at a known stop        STOP           nothing (`stops`)
    inside the prior's `believed` range        WEAR           however far off it is
    far off (`gate`)                           HELD           the next readings decide:

    ...they are back on the path               SPIKE          it is dropped
    ...two lie on a path that the unit left    RETURN         that shift is undone (`shifts`)
    ...they agree with it, and it is
       less worn than new, or dead constant    STOP
       about new                               NEW_PART       the level moves, but not the rate
       less worn                               MAINTENANCE    the same
       more worn, by a step                    JUMP           the same
       more worn, and ever more so             SURGE          the model learns from it at once

While nothing is learnt, the unit still ages, so its forecast runs down.
"""

from wearcast.engine.screening.findings import Explanation, Finding
from wearcast.engine.screening.screen import Screen

__all__ = ["Explanation", "Finding", "Screen"]
