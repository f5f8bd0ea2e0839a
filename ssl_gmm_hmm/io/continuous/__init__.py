"""Whole recordings with their transcripts, segments and speakers, for a `Recognizer`.

`read.py` has the public call. `pipeline.py` and `tables.py` read the frames, and `utterances.py`
cuts them if need be. `sources.py` chooses among the annotations that `annotate.py` reads and
`matching.py` assigns, and `labels.py` puts them on the frames, by the clock of `timing.py`.
`write.py` writes segments in formats that are read here.
"""
