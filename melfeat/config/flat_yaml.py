"""Flat YAML, read and written. Scalars are read as text, for each key to interpret."""

import json
import re

import yaml

from melfeat.config.keys import FORMAT_VERSION, KEYS, Config, Setting
from melfeat.errors import UsageError

MAX_NODES = 2000
MAX_DEPTH = 8
MAX_ALIASES = 50


def _compose(text: str, name: str) -> yaml.Node | None:
    depth = aliases = 0
    try:
        for count, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            aliases += isinstance(event, yaml.AliasEvent)
            if count > MAX_NODES or depth > MAX_DEPTH or aliases > MAX_ALIASES:
                limits = f"{MAX_NODES} values, {MAX_DEPTH} levels and {MAX_ALIASES} aliases"
                raise UsageError(f"{name}: past the limit of {limits}")
        node: yaml.Node | None = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark or error.problem_mark
        line = f":{mark.line + 1}" if mark else ""
        reason = ", ".join(filter(None, [error.context, error.problem]))
        raise UsageError(f"{name}{line}: not valid YAML: {reason}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        if isinstance(error, UsageError):
            raise
        raise UsageError(f"{name}: not valid YAML: {str(error).splitlines()[0]}") from None
    return node


def _value(node: yaml.Node, origin: str, depth: int = 0) -> object:
    """No key needs more than a list of mappings, so aliases cannot multiply."""
    if isinstance(node, yaml.ScalarNode):
        return node.value or None
    if depth == 2:
        raise UsageError(f"{origin}: nested too deeply, or by too many aliases")
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, origin, depth + 1) for item in node.value]
    return {str(_value(k, origin, 2)): _value(v, origin, depth + 1) for k, v in node.value}


def read_value(text: str, origin: str) -> object:
    """A list or mapping given on the command line."""
    node = _compose(text, origin)
    return None if node is None else _value(node, origin)


def read(path: str, lines: list[str], quiet: bool) -> list[Setting]:
    text = "\n".join(line.expandtabs(4).replace("\xa0", " ") for line in lines)
    text = re.sub("[\udc80-\udcff]", "\ufffd", text)  # a comment in some other code page
    root = _compose(text, path)
    if root is None or root.value == "":
        return []
    if not isinstance(root, yaml.MappingNode):
        raise UsageError(f"{path}:{root.start_mark.line + 1}: expected `key: value` or KEY = value")
    settings: dict[str, Setting] = {}
    for key, value in root.value:
        origin = f"{path}:{key.start_mark.line + 1}"
        name = str(_value(key, origin, 2))
        if name in settings:
            raise UsageError(f"{origin}: {name} is already set at {settings[name].origin}")
        settings[name] = Setting(name, _value(value, origin), origin, quiet)
    return list(settings.values())


def spell(value: object) -> str:
    """A value as YAML."""
    if value is None:
        return "null"
    if isinstance(value, tuple):
        return "[" + ", ".join(f"{{order: {o}, num_ceps: {n}}}" for o, n in value) + "]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    plain = isinstance(value, str) and re.fullmatch("[a-z][a-z-]*", value)
    return str(value) if plain else json.dumps(value, ensure_ascii=False)


def dump(config: Config) -> str:
    """Every key that the method uses, with its help. Loading the text gives `config` again."""
    lines, group = [f"format_version: {FORMAT_VERSION}"], ""
    for name, key in KEYS.items():
        if config.uses(name):
            if key.group != group:
                group = key.group
                lines += ["", f"# {group.capitalize()}"]
            assignment = f"{name}: {spell(getattr(config, name))}"
            lines.append(f"{assignment:27} # {key.help}")
    return "\n".join(lines) + "\n"
