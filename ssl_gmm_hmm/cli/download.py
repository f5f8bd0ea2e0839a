"""Fetch the pretrained encoder that a model needs.

A model file names its encoder, but never downloads it. This fetches the settings and the
safetensors weights from the Hugging Face Hub into its usual cache, and prints their folder.

examples:
  ssl-gmm-hmm download facebook/wav2vec2-base-960h
"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="of the encoder on the Hub")


def run(args: argparse.Namespace) -> None:
    from ..features import download_encoder

    print(download_encoder(args.name))
