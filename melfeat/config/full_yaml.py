"""Parsing YAML with PyYAML, within size limits. Scalars stay text, for each key to interpret."""

import re

import yaml

from melfeat.errors import UsageError

MAX_NODES = 2000
MAX_DEPTH = 8
MAX_ALIASES = 50


def _compose(text: str, name: str) -> yaml.Node | None:
    """Parse YAML into a tree of nodes, or raise `UsageError` if it is invalid or too large."""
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
    """Convert a YAML node to text, a list or a dict. An empty scalar gives None.

    No key needs more than a list of mappings, so deeper nesting is refused. That also keeps aliases
    from expanding exponentially.
    """
    if isinstance(node, yaml.ScalarNode):
        return node.value or None
    if depth == 2:
        raise UsageError(f"{origin}: nested too deeply; the limit is a list of mappings")
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, origin, depth + 1) for item in node.value]
    return {str(_value(k, origin, 2)): _value(v, origin, depth + 1) for k, v in node.value}


def read_value(text: str, origin: str) -> object:
    """Parse a YAML list or mapping that was given on the command line."""
    node = _compose(text, origin)
    return None if node is None else _value(node, origin)


def read_mapping(path: str, lines: list[str]) -> list[tuple[str, object, str]]:
    """Parse a YAML config, and return each key with its value and its file and line."""
    text = "\n".join(line.expandtabs(4).replace("\xa0", " ") for line in lines)
    # Bytes that are not UTF-8, as in a comment in another code page, are replaced.
    text = re.sub("[\udc80-\udcff]", "\ufffd", text)
    root = _compose(text, path)
    if root is None or root.value == "":
        return []
    if not isinstance(root, yaml.MappingNode):
        expected = "`key: value`, HTK's KEY = value, or Kaldi's --name=value"
        raise UsageError(f"{path}:{root.start_mark.line + 1}: expected {expected}")
    pairs = ((key, value, f"{path}:{key.start_mark.line + 1}") for key, value in root.value)
    return [(str(_value(key, at, 2)), _value(value, at), at) for key, value, at in pairs]
