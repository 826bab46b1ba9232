"""The best path through a network of HMM states, by Kaldi's decoder."""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import kaldi_hmm_gmm
import kaldifst
import numpy as np

from melfeat.dsp import Array
from melfeat.evaluation.lexicon import SILENCE, Lexicon, Words

# In continuous speech, paths this far below the best log-likelihood are pruned.
BEAM = 200
NO_BEAM = 1e30

# A graph is an FST from states to words. Both are numbered from 1 in it, since label 0 is epsilon.
Graph = Any


class Path(NamedTuple):
    """A decoded path through a graph."""

    words: Words
    states: Array  # one for each frame
    prior: float  # the log probability of its transitions, with the penalties for its words


class Network:
    """An FST with a chain of HMM states for each pronunciation of each word.

    `graph_of` and `graph_without` restrict it to certain word sequences, for `best_path` to decode.
    """

    def __init__(self, lexicon: Lexicon, stay: Array, penalty: float = 0) -> None:
        """Build the FST from a lexicon and each state's probability of repeating, `stay`.

        `penalty` is added to a path's log probability for each word.
        """
        self._words, self._is_continuous = list(lexicon.pronunciations), lexicon.is_continuous
        self._labels = {word: label for label, word in enumerate(self._words, 1)}
        chains = [
            (self._labels[w], said) for w in self._words for said in lexicon.pronunciations[w]
        ]
        if lexicon.is_continuous:
            chains.append((0, (SILENCE,)))
        staying, leaving = (-np.log(stay)).tolist(), (-np.log1p(-stay)).tolist()
        arcs, node = [], 0
        for label, units in chains:
            # Every chain starts and ends at node 0.
            before, cost = 0, -penalty if label else 0
            for state in lexicon.states_of(units):
                node += 1
                arcs.append(f"{before} {node} {state + 1} {label} {cost + leaving[state]}")
                arcs.append(f"{node} {node} {state + 1} 0 {staying[state]}")
                before, label, cost = node, 0, 0
            arcs.append(f"{node} 0 0 0")
        self._fst = kaldifst.compile("\n".join([*arcs, "0"]))
        kaldifst.arcsort(self._fst, sort_type="olabel")

    def graph_of(self, words: Words) -> Graph:
        """Return the graph that accepts only this sequence of words, as forced alignment needs."""
        arcs = (f"{node} {node + 1} {self._labels[word]}" for node, word in enumerate(words))
        return self._restricted_to([*arcs, str(len(words))])

    def graph_without(self, strings: Collection[Words] = ()) -> Graph:
        """Return the graph that accepts every sequence of words except `strings`.

        For isolated words, it accepts every single word except those.
        """
        starts = {words[:end] for words in strings for end in range(len(words) + 1)} | {()}
        nodes = {start: node for node, start in enumerate(sorted(starts))}
        # A sequence goes to this node once it is no prefix of any excluded string.
        elsewhere = len(nodes)
        lines = [
            f"{node} {nodes.get((*start, word), elsewhere)} {label}"
            for start, node in nodes.items()
            if self._is_continuous or not start
            for word, label in self._labels.items()
        ]
        if self._is_continuous:
            lines += [f"{elsewhere} {elsewhere} {label}" for label in self._labels.values()]
        ends = [node for start, node in nodes.items() if start and start not in strings]
        return self._restricted_to([*lines, *map(str, [*ends, elsewhere])])

    def _restricted_to(self, acceptor: Iterable[str]) -> Graph:
        """Compose the network with a word acceptor, given as lines of OpenFst's text format."""
        return kaldifst.compose(self._fst, kaldifst.compile("\n".join(acceptor), acceptor=True))

    def best_path(self, graph: Graph, likelihoods: Array) -> Path | None:
        """Return the graph's most likely path for log-likelihoods (frames, states).

        Return None if the graph has no path of that many frames.
        """
        if not graph.num_states:
            return None
        # Isolated words are decoded without pruning: they have no model of silence, so the right
        # word may start far behind.
        for beam in (BEAM, NO_BEAM) if self._is_continuous else (NO_BEAM,):
            decoder = kaldi_hmm_gmm.FasterDecoder(graph, kaldi_hmm_gmm.FasterDecoderOptions(beam))
            decoder.decode(kaldi_hmm_gmm.DecodableCtc(likelihoods))
            if decoder.reached_final():
                _, best = decoder.get_best_path()
                _, states, labels, cost = kaldifst.get_linear_symbol_sequence(best)
                words = tuple(self._words[label - 1] for label in labels)
                return Path(words, np.array(states) - 1, -cost.value1)
        return None
