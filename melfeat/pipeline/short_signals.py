"""Short signals are cheaper to analyse together than one by one."""

from contextlib import suppress

from melfeat.dsp import Array
from melfeat.pipeline.extractor import Extractor
from melfeat.pipeline.features import Features


class ShortSignals:
    """They wait until the values of one are asked for. Then all that are alike are analysed."""

    def __init__(self) -> None:
        # By extractor and type of samples: each signal, with a list that is to take its values.
        self._waiting: dict[object, list[tuple[Array, list[Array]]]] = {}

    def add(self, extractor: Extractor, samples: Array) -> Features:
        alike = extractor, samples.itemsize
        values: list[Array] = []
        self._waiting.setdefault(alike, []).append((samples, values))

        def rows(start: int, stop: int) -> Array:
            if not values and (waiting := self._waiting.pop(alike, None)):
                with suppress(Exception):  # each is then tried alone, and the culprit fails
                    together = extractor.code_together([signal for signal, _ in waiting])
                    for (_, its_values), result in zip(waiting, together, strict=True):
                        its_values.append(result)
            if not values:
                values.extend(extractor.code_together([samples]))
            return values[0][start:stop]

        return extractor.features_of(len(samples), rows)
