"""What historians and loggers write in place of a number, when they have none to trust."""

import re

from wearcast.tables.headers import words

# Words such as "failed" and "replaced" are left out: they may be news of the unit itself.
_STATUS = re.compile(
    "|".join(
        [
            r"(bad|uncertain)( [a-z ]+)?",  # OPC's families, and PI's Bad Input
            r"unavailable|unknown|undefined|invalid( data| float)?|error|err|stale",
            r"questionable|doubtful|suspect|off ?line|disconnected|out of serv(ice)?",
            r"no (good )?(data|values?|result|sample|signal|lab data|more values|events found).*",
            r"not (available|connect(ed)?)|(i o |io )?time ?out|timed out",
            r"(comm|comms|communication|calc|sensor|scan) (fail(ed|ure)?|error|lost|off|timeout)",
            r"(over|under|out of) ?range|overflow|(inp )?out range|burn ?out",
            r"shutdown|intf shut|pt created|configure|arc off line|unit down|access denied",
        ]
    )
)
_LONGEST = 80  # characters
_ERROR_CODE = re.compile(r"^\[-\d+\]")  # PI's [-11059] No Good Data For Calculation


def is_status(text: str) -> bool:
    if len(text) > _LONGEST or not text.lstrip("[-")[:1].isalnum() or text[0].isdigit():
        return False
    return bool(_STATUS.fullmatch(words(_ERROR_CODE.sub("", text))))
