"""``python -m ssl_gmm_hmm`` is the ``ssl-gmm-hmm`` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
