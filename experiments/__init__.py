"""Commands that measure the library on public corpora: ``python -m experiments.NAME``."""
