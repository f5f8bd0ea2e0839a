"""A recognizer as Kaldi decodes it: a determinized and minimized HCLG, and FasterDecoder."""

import re
import tempfile
from collections import Counter
from pathlib import Path

import kaldi_hmm_gmm as kaldi
import kaldifst
import numpy as np

from ssl_gmm_hmm.exchange import export_kaldi
from ssl_gmm_hmm.exchange.parts import mixture_at


def compiled(lines):
    return kaldifst.compile("".join(" ".join(map(str, line)) + "\n" for line in lines))


def optimize(fst):
    kaldifst.determinize_star(fst, use_log=True)
    kaldifst.minimize_encoded(fst)


def word_loop(system):
    """L composed with a unigram G, with optional silence, and its disambiguation symbols."""
    words, bigram, search = system.grammar.vocabulary, system.grammar.bigram, system.search
    assert (bigram.pairs == len(words.tokens)).all(), "this graph is for unigrams"
    costs = search.penalty / search.lm_weight - bigram.unigrams
    entries = [
        (word, tuple(unit + 1 for unit in units))
        for word, token in enumerate(words.tokens)
        for units in words.pronunciations(token)
    ]
    prefixes = Counter(phones[: n + 1] for _, phones in entries for n in range(len(phones)))
    lines = [(0, 1, 0, 0), (0, 1, words.background + 1, 0), (1, -bigram.unigrams[-1])]
    seen, n_states = Counter(), 2
    for word, phones in entries:
        if prefixes[phones] > 1:
            seen[phones] += 1
            phones = (*phones, len(words.units) + seen[phones])
        states = [1, *range(n_states, n_states + len(phones) - 1), 0]
        n_states += len(phones) - 1
        for n, phone in enumerate(phones):
            lines.append((*states[n : n + 2], phone, *((0,) if n else (word + 1, costs[word]))))
    return compiled(lines), [len(words.units) + n + 1 for n in range(max(seen.values(), default=0))]


def acoustic_model(model):
    result = kaldi.AmDiagGmm()
    for mixture in model.state_mixture:
        weights, components = mixture_at(model, mixture)
        gmm = kaldi.DiagGmm(len(weights), model.n_features)
        gmm.set_weights(weights)
        gmm.set_invvars_and_means(
            1 / model.gaussians.covariances[components], model.gaussians.means[components]
        )
        gmm.compute_gconsts()
        result.add_pdf(gmm)
    return result


class KaldiDecoder:
    """The steps of Kaldi's mkgraph.sh, with scales under which paths rank as they do for us."""

    def __init__(self, recognizer):
        system = recognizer._current()
        self.tokens, self.scale = recognizer.tokens_, 1 / system.search.lm_weight
        self.model = acoustic_model(system.model)
        with tempfile.TemporaryDirectory() as folder:
            export_kaldi(recognizer, path := Path(folder, "final.mdl"))
            topology = kaldi.HmmTopology()
            topology.read(re.search("<Topology>.*</Topology>", path.read_text(), re.DOTALL)[0])
        tree = kaldi.monophone_context_dependency(
            topology.phones, topology.get_phone_to_num_pdf_classes()
        )
        self.transitions = kaldi.TransitionModel(tree, topology)

        lg, disambiguation = word_loop(system)
        optimize(lg)
        clg, contexts = kaldifst.compose_context(disambiguation, 1, 0, lg)
        kaldifst.arcsort(clg, "ilabel")
        config = kaldi.HTransducerConfig(transition_scale=self.scale)
        h, marks = kaldi.get_h_transducer(contexts, tree, self.transitions, config)
        kaldifst.arcsort(h, "olabel")
        optimize(hclg := kaldifst.compose(h, clg))
        ids = range(1, self.transitions.num_transition_ids + 1)
        unmark = compiled([*((0, 0, i, i) for i in ids), *((0, 0, 0, i) for i in marks), (0,)])
        kaldifst.arcsort(unmark, "olabel")
        kaldifst.minimize_encoded(hclg := kaldifst.compose(unmark, hclg))
        looped = kaldi.add_self_loops(self.scale, [], True, self.transitions, hclg)
        self.graph = kaldifst.StdConstFst(looped)

    def predict(self, X, beam):
        """The words of each recording. `beam` is in Kaldi's units: ours over the LM's weight."""
        decoder = kaldi.FasterDecoder(self.graph, kaldi.FasterDecoderOptions(beam=beam))
        results = []
        for frames in X:
            frames = np.asarray(frames, np.float32)
            decoder.decode(
                kaldi.DecodableAmDiagGmmScaled(self.model, self.transitions, frames, self.scale)
            )
            words = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]
            results.append([self.tokens[word - 1] for word in words])
        return results
