"""Every topic that the agent publishes to or takes commands from."""

import re
from urllib.parse import quote, unquote

# Controls, surrogates and non-characters: Mosquitto drops a client that puts one in a topic.
_UNPRINTABLE = r"\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef" + "".join(
    rf"\U{plane:04x}fffe\U{plane:04x}ffff" for plane in range(17)
)
UNPRINTABLE = re.compile(f"[{_UNPRINTABLE}]")
_NEEDS_ESCAPE = re.compile(f"[/+#%{_UNPRINTABLE}]")
_OUTPUT = r"/(?:[^/]+/[^/]+/(?:state|alert/[^/]+)|agent/[^/]+/status)"


def escape(name: str) -> str:
    """A name as one topic level. Different names give different levels.

    >>> escape("hall/Tür #2")
    'hall%2FTür %232'
    """
    return _NEEDS_ESCAPE.sub(_percent_encode, name)


def unescape(level: str) -> str:
    """Undo `escape`. Raises ValueError if the escapes do not spell UTF-8."""
    return unquote(level, errors="surrogatepass")


def _percent_encode(match: re.Match[str]) -> str:
    return quote(match[0], safe="", errors="surrogatepass")


class Topics:
    """The topics under one prefix. Names go in and come out unescaped."""

    def __init__(self, prefix: str) -> None:
        if not prefix or prefix.startswith("$") or prefix.endswith("/"):
            raise ValueError(
                f"{prefix!r:.60} is empty, begins with $ or ends with /; "
                "write it like 'wearcast' or 'site1/wearcast'"
            )
        if "+" in prefix or "#" in prefix or UNPRINTABLE.search(prefix):
            raise ValueError(f"{prefix!r:.60} holds +, # or a control character; remove it")
        self.prefix = prefix
        self._output = re.compile(re.escape(prefix) + _OUTPUT)
        self._command = re.compile(re.escape(prefix) + "/([^/]+)/([^/]+)/command")

    def state(self, fleet: str, unit: str) -> str:
        return f"{self.prefix}/{escape(fleet)}/{escape(unit)}/state"

    def alert(self, fleet: str, unit: str, kind: str) -> str:
        return f"{self.prefix}/{escape(fleet)}/{escape(unit)}/alert/{escape(kind)}"

    def command(self, fleet: str, unit: str) -> str:
        return f"{self.prefix}/{escape(fleet)}/{escape(unit)}/command"

    def command_filter(self, fleet: str) -> str:
        return f"{self.prefix}/{escape(fleet)}/+/command"

    def agent_status(self, agent_id: str) -> str:
        return f"{self.prefix}/agent/{escape(agent_id)}/status"

    def parse_command(self, topic: str) -> tuple[str, str] | None:
        """The fleet and unit that a command topic addresses, or None for any other topic."""
        match = self._command.fullmatch(topic)
        if match is None:
            return None
        try:
            return unescape(match[1]), unescape(match[2])
        except ValueError:
            return None

    def is_output(self, topic: str) -> bool:
        """Is it a state, alert or status topic of any agent with this prefix?"""
        return topic.startswith(self.prefix) and self._output.fullmatch(topic) is not None
