"""Reading and writing melfeat's own configs, which are flat YAML mappings."""

import re
from collections.abc import Mapping

from melfeat.config.keys import FORMAT_VERSION, KEYS, Config, Setting
from melfeat.errors import UsageError

_PLAIN_LINE = re.compile(r"(?:([a-z][a-z0-9_]*): +(-?\w[\w.+-]*))?(?: +|$|^)(?:#[ -~]*)?", re.ASCII)


def plain_mapping(path: str, lines: list[str]) -> list[tuple[str, object, str]] | None:
    """Parse a simple config without PyYAML, and return each key with its value, file and line.

    The result is None unless every line is `key: word`, a comment or blank, as in most configs.
    This shortcut exists because importing PyYAML takes 15% of the start-up time.
    """
    matches = [_PLAIN_LINE.fullmatch(line) for line in lines]
    if not all(matches):
        return None
    return [(m[1], m[2], f"{path}:{n}") for n, m in enumerate(matches, 1) if m and m[1]]


def read(path: str, lines: list[str], quiet: bool) -> list[Setting]:
    """Return the settings in a YAML config's lines, and refuse a key that is set twice."""
    if (mapping := plain_mapping(path, lines)) is None:
        from melfeat.config import full_yaml

        mapping = full_yaml.read_mapping(path, lines)
    settings: dict[str, Setting] = {}
    for name, value, origin in mapping:
        if name in settings:
            raise UsageError(
                f"{origin}: {name} is already set at {settings[name].origin}; "
                "keep only one of the two"
            )
        settings[name] = Setting(name, value, origin, quiet)
    return list(settings.values())


def spell(value: object) -> str:
    """Return a config value as YAML text."""
    if value is None:
        return "null"
    if isinstance(value, tuple):
        return "[" + ", ".join(f"{{order: {o}, num_ceps: {n}}}" for o, n in value) + "]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, str) and not re.fullmatch("[a-z][a-z-]*", value):
        return "'" + value.replace("'", "''") + "'"
    return str(value).lower()


def dump(config: Config, notes: Mapping[str, str] | None = None) -> str:
    """Return a config as YAML text, from which it can be loaded again.

    The text has every key that the method uses, with its help as a comment, but a rare key only if
    it differs from its default. `notes` are added to the help of the keys that they name.
    """
    lines, group = [f"format_version: {FORMAT_VERSION}"], ""
    for name, key in KEYS.items():
        if config.uses(name) and not (
            key.is_rare and getattr(config, name) == getattr(Config, name)
        ):
            if key.group != group:
                group = key.group
                lines += ["", f"# {group.capitalize()}"]
            assignment = f"{name}: {spell(getattr(config, name))}"
            note = f"; {notes[name]}" if notes and name in notes else ""
            lines.append(f"{assignment:27} # {key.help}{note}")
    return "\n".join(lines) + "\n"
