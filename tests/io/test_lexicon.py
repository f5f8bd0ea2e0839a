import gzip
import math

import pytest

from ssl_gmm_hmm.io.annotations.arpa import read_arpa
from ssl_gmm_hmm.io.annotations.lexicon import read_lexicon

ARPA = """A header that mentions \\data\\ in passing.

\\data\\
ngram 1=3
ngram 2=2
ngram 3=1

\\1-grams:
-99 <s> -0.5
-1 </s>
-0.25\tgo\t-2

\\2-grams:
-0.1 <s> go -0.3
-0.2 go </s>

\\3-grams:
-0.1 <s> go </s>
\\end\\
"""


@pytest.mark.parametrize(
    "text",
    [
        ";;; CMUdict\nREAD  R IY D\nREAD(2)  R EH D # past\n'EM  M\n",
        "READ R IY D\r\nREAD R EH D\r\nREAD R EH D\r\n\r\n'EM M",
        "READ 1 R IY D\nREAD 0.5 R EH D\n'EM 1.0 M\n",
        "READ\t0.99\t0.1\t1.2\t1.0\tR IY D\nREAD\tR EH D\n'EM\tM\n",
        "READ [read it] 0.7 R IY D\nREAD [READ] R EH D\n\\'EM [] M\n",
    ],
)
def test_lexicon_forms(tmp_path, text):
    (tmp_path / "a").write_bytes(text.encode())
    assert read_lexicon(tmp_path / "a") == {
        "READ": [["R", "IY", "D"], ["R", "EH", "D"]],
        "'EM": [["M"]],
    }


def test_lexicon_keeps_numbered_units_and_odd_words(tmp_path):
    (tmp_path / "a").write_text("a\t1 2\n#SIGN\t2 1\nnew york\t3\n")
    assert read_lexicon(tmp_path / "a") == {
        "a": [["1", "2"]],
        "#SIGN": [["2", "1"]],
        "new york": [["3"]],
    }
    (tmp_path / "a").write_text("a b\nc\n")
    with pytest.raises(ValueError, match="line 2: the word 'c' has no units"):
        read_lexicon(tmp_path / "a")


def test_arpa(tmp_path, caplog):
    (tmp_path / "a.gz").write_bytes(gzip.compress(ARPA.encode()))
    unigrams, bigrams = read_arpa(tmp_path / "a.gz")
    assert [math.exp(value) for value in unigrams["go"]] == pytest.approx([10**-0.25, 0.01])
    assert unigrams["</s>"] == pytest.approx((math.log(0.1), 0))
    assert bigrams == pytest.approx(
        {("<s>", "go"): math.log(10**-0.1), ("go", "</s>"): math.log(10**-0.2)}
    )
    assert "not its 1 longer" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\end\\", "", "cut off"),
        ("\n\\data\\\n", "\n", "not an ARPA"),
        ("-1 </s>", "nan </s>", "line 10: expected a log probability"),
        ("-0.2 go </s>", "-0.2 go home", "'home' is not among"),
    ],
)
def test_bad_arpa(tmp_path, old, new, message):
    (tmp_path / "a").write_text(ARPA.replace(old, new))
    with pytest.raises(ValueError, match=message):
        read_arpa(tmp_path / "a")
