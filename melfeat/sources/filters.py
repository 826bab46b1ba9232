"""HTK's HWAVEFILTER (source_command): a command from the config that every file goes through."""

import os

from melfeat.sources import named_files, shell
from melfeat.sources.command import Command
from melfeat.sources.interface import Observer, OpenSource, Source, State


def state_of(source: Source, template: str, observer: Observer) -> State:
    """Return the state of a file together with that of the scripts which filter it."""
    try:
        state = source.state(observer)
    except OSError:  # the command may find audio all the same, as `zcat $.gz` does
        return Command(named_files.filter_for(template, source.file), os.getcwd()).state(observer)
    scripts = named_files.read_by_filter(template, source.file)
    return state._replace(scripts_crc=observer.crc_of_scripts(scripts))


def output_for(name: str, template: str, folder: str) -> OpenSource:
    """Return an open source whose bytes are the filter's output for the recording `name`."""
    return shell.Output(shell.with_file(template), folder, name)
