"""The configs of a command that makes several outputs, and the mistakes that show only among them.

Later settings silently override earlier ones, since that is how a preset is changed. But a value
that the user wrote, and that reaches none of the outputs, is usually a mistake.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from melfeat.config.build import KeysInConflict
from melfeat.config.keys import KEYS, Config, Setting
from melfeat.config.layers import Layer
from melfeat.config.load import Loaded, load
from melfeat.config.prerequisites import PREREQUISITES
from melfeat.config.sweep import Combination
from melfeat.errors import UsageError, some_of, warn


class Request(NamedTuple):
    """What one output's config is made of: layers, then options, and last a point of a sweep."""

    layers: list[Layer]
    options: list[Setting]
    swept: Combination = Combination()


def load_outputs(requests: Mapping[str, Request], **sources: Any) -> dict[str, Config]:
    """Return each output's config by its name, and warn of ineffective settings and equal outputs.

    `sources` are the keyword arguments for `load`.
    """
    loaded = {name: _load(request, sources) for name, request in requests.items()}
    warn_of_ineffective_settings(loaded.values())
    configs = {name: each.config for name, each in loaded.items()}
    _warn_of_duplicates(configs)
    return configs


def _load(request: Request, sources: Mapping[str, Any]) -> Loaded:
    """Load one output's config. If its keys conflict, the error names the point of the sweep."""
    layers, options, swept = request
    try:
        loaded = load(layers, [*options, *swept.settings], **sources)
    except KeysInConflict as error:
        if not swept.choices:
            raise
        raise UsageError(f"with --sweep {swept.label()}: {error}") from None
    loaded.refuse_hcopy_formats()
    return loaded


def warn_of_ineffective_settings(outputs: Iterable[Loaded]) -> None:
    """Warn of each line or option that the user wrote, and that has an effect on no output."""
    # This holds the warning for each line or option, or None once it has had an effect on an
    # output.
    reasons: dict[object, str | None] = {}
    for output in outputs:
        winners = {setting.name: setting for setting in output.settings}
        for setting in output.settings:
            if setting.name in KEYS and not setting.is_starting_point:
                # One line of an HTK config or a Kaldi conf may stand for several settings.
                is_option = setting.origin.startswith("--")
                line = (
                    (setting.origin, setting.name, str(setting.value))
                    if is_option
                    else setting.origin
                )
                reason = _why_ineffective(setting, winners[setting.name], output.config)
                reasons[line] = reason and reasons.get(line, reason)
    for reason in filter(None, reasons.values()):
        warn(reason)


def _why_ineffective(setting: Setting, winner: Setting, config: Config) -> str | None:
    """Return a warning that says why a setting has no effect.

    `winner` is the last setting of the same key. The result is None if the setting has an effect,
    or has already been warned about.
    """
    name, origin = setting.name, setting.origin
    if not config.uses(name) or (name == "method" and not winner.origin.startswith("--")):
        return None
    if _parsed_value(setting) != _parsed_value(winner):
        given = (
            f"{origin} {name}={setting.value}" if origin.startswith("--") else f"{origin}: {name}"
        )
        return f"{given} has no effect, since {winner.origin} sets that key too, and wins"
    # HTK's and Kaldi's configs often have keys that they do not need, so those are not warned
    # about.
    is_ours = not (setting.is_htk or ": --" in origin)
    if is_ours and name in PREREQUISITES and _parsed_value(setting) != getattr(Config, name):
        is_met, condition = PREREQUISITES[name]
        return None if is_met(config) else f"{origin}: {name} has no effect unless {condition}"
    return None


def _parsed_value(setting: Setting) -> object:
    """Return a setting's parsed value, or its raw value if that is not valid."""
    try:
        return KEYS[setting.name].type.read(setting.value)
    # The value may be invalid, since HTK's keys are checked only where they have an effect.
    except ValueError:
        return setting.value


def _warn_of_duplicates(configs: Mapping[str, Config]) -> None:
    """Warn if several outputs have exactly the same settings."""
    names: dict[tuple[object, ...], list[str]] = {}
    for name, config in configs.items():
        names.setdefault(config.values(), []).append(name)
    if duplicates := [group for group in names.values() if len(group) > 1]:
        *others, last = duplicates[0]
        found = f"{some_of(others)} and {last} have the same settings and features"
        more = some_of([group[0] for group in duplicates[1:]])
        warn(f"{found}; other outputs also repeat {more}" if more else found)
