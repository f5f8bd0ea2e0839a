"""Synthetic recordings of three words, with their true segments."""

import numpy as np

LEXICON = {"up": [["a", "b"]], "down": [["b", "a"]], "far": [["c", "b"], ["c", "a"]]}
MEANS = {"a": [3.0, 0, 0], "b": [0, 3.0, 0], "c": [0, 0, 3.0], None: [0.0, 0, 0]}


def recording(rng, n_words=5, noise=0.5, pauses=True):
    frames, segments = [], []

    def say(unit, low, high):
        frames.extend(rng.normal(MEANS[unit], noise, (rng.integers(low, high), 3)))

    for word in rng.choice(list(LEXICON), n_words).tolist():
        say(None, *((4, 9) if pauses else (0, 1)))
        start = len(frames)
        for unit in LEXICON[word][0]:
            say(unit, 5, 9)
        segments.append((start, len(frames), word))
    say(None, *((4, 9) if pauses else (0, 1)))
    return np.array(frames), segments


def recordings(n=12, seed=0, **options):
    """The frames, the segments and the transcripts."""
    rng = np.random.default_rng(seed)
    X, segments = map(list, zip(*(recording(rng, **options) for _ in range(n)), strict=True))
    return X, segments, [[segment[2] for segment in own] for own in segments]


def frame_labels(x, segments, background=None):
    labels = np.full(len(x), background, object)
    for start, end, word, *_ in segments:
        labels[start:end] = word
    return labels
