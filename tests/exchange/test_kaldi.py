import re
import struct

import numpy as np
import pytest

from ssl_gmm_hmm import HMMClassifier, load
from ssl_gmm_hmm.embedding import Mixtures
from ssl_gmm_hmm.exchange import export_kaldi, import_kaldi
from ssl_gmm_hmm.models import build_model
from tests import toy
from tests.exchange.support import assert_refused_or_sound, classifier_and_data, through_a_pipe

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ARRAYS = {"WEIGHTS": [0.25, 0.75], "MEANS_INVVARS": [[1, 2], [-3, 0]], "INV_VARS": [[1, 4], [2, 1]]}
TEXT = """<DiagGMM>
<GCONSTS>  [ -inf -1 ]
<WEIGHTS>  [ 0.25 0.75 ]
<MEANS_INVVARS>  [
  1 2
  -3 0 ]
<INV_VARS>  [
  1 4
  2 1 ]
</DiagGMM>
"""
TRANSITIONS = b"<TransitionModel> <Topology> \x04\x01\0\0\0 </Topology> </TransitionModel> "


def binary_gmm(letter="F"):
    content = b"<DiagGMM> "
    for name, values in ARRAYS.items():
        array = np.array(values, "<f4" if letter == "F" else "<f8")
        content += f"<{name}> {letter}{'VM'[array.ndim - 1]} ".encode()
        content += b"".join(struct.pack("<bi", 4, size) for size in array.shape) + array.tobytes()
    return content + b"</DiagGMM> "


BINARY_MDL = b"\0B" + TRANSITIONS + b"<DIMENSION> \4\2\0\0\0<NUMPDFS> \4\2\0\0\0" + 2 * binary_gmm()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model"


def arrays_in(content):
    """The arrays of each GMM in a file, found without the reader under test."""
    for body in content.split(b"<DiagGMM> ")[1:]:
        arrays = []
        for name in (b"<GCONSTS> ", b"<WEIGHTS> ", b"<MEANS_INVVARS> ", b"<INV_VARS> "):
            rest = body.partition(name)[2]
            if content.startswith(b"\0B"):
                n_axes = 1 + rest.startswith(b"FM")
                shape = struct.unpack_from("<" + "xi" * n_axes, rest, 3)
                values = np.frombuffer(rest, "<f4", np.prod(shape), 3 + 5 * n_axes)
            else:
                values = np.array(rest[: rest.index(b"]")].split()[1:], np.float32)
            arrays.append(values.reshape(len(arrays[0]), -1) if len(arrays) > 1 else values)
        yield arrays


def kaldi_scores(content, frames):
    """By Kaldi's own DiagGmm, which must also arrive at the file's constants."""
    kaldi = pytest.importorskip("kaldi_hmm_gmm")
    columns = []
    for constants, weights, scaled_means, precisions in arrays_in(content):
        gmm = kaldi.DiagGmm(*precisions.shape)
        gmm.set_weights(weights.copy())
        gmm.set_invvars_and_means(precisions.copy(), scaled_means / precisions)
        gmm.compute_gconsts()
        np.testing.assert_allclose(gmm.gconsts, constants, rtol=1e-5)
        columns.append([gmm.log_likelihood(frame) for frame in frames.astype(np.float32)])
    return np.transpose(columns)


@pytest.mark.parametrize(
    "content",
    [TEXT.encode(), TEXT.encode("utf-16"), b"\0B" + binary_gmm(), b"\0B" + binary_gmm("D")],
    ids=["text", "utf-16", "float", "double"],
)
def test_each_form_of_a_diag_gmm(path, content):
    path.write_bytes(content)
    model = import_kaldi(path).model_
    assert model.gaussians.means.tolist() == [[1, 0.5], [-1.5, 0]]
    assert model.gaussians.covariances.tolist() == [[1, 0.25], [0.5, 1]]
    assert model.weights.values.tolist() == [0.25, 0.75]


def test_the_transition_model_survives_adapting_and_saving(path, tmp_path):
    path.write_bytes(BINARY_MDL)
    frames = np.random.default_rng(0).normal(size=(50, 2))
    import_kaldi(path).adapt(frames).save(tmp_path / "adapted.npz")
    adapted = load(tmp_path / "adapted.npz")
    export_kaldi(adapted, path)
    assert path.read_bytes().startswith(b"\0B" + TRANSITIONS + b"<DIMENSION> \4\2\0\0\0")
    theirs = kaldi_scores(path.read_bytes(), frames)
    np.testing.assert_allclose(adapted.log_likelihood(frames), theirs, rtol=1e-5)


@pytest.mark.parametrize("sharing", ["none", "states", "codebook"])
@pytest.mark.parametrize("kind", ["diag", "spherical"])
def test_each_state_becomes_a_pdf(path, kind, sharing):
    classifier, data = classifier_and_data("final", kind=kind, sharing=sharing)
    export_kaldi(classifier, path)
    ours = Mixtures.from_model(classifier.model_).log_likelihood(data[-1])
    np.testing.assert_allclose(import_kaldi(path).log_likelihood(data[-1]), ours, rtol=1e-6)
    np.testing.assert_allclose(kaldi_scores(path.read_bytes(), data[-1]), ours, rtol=1e-5)


@pytest.mark.parametrize("exits", ["final", "htk"])
def test_kaldi_derives_the_same_transition_model(path, exits):
    kaldi = pytest.importorskip("kaldi_hmm_gmm")
    export_kaldi(classifier_and_data(exits, topology="skip")[0], path)
    text = path.read_text()
    topology = kaldi.HmmTopology()
    topology.read(re.search("<Topology>.*</Topology>", text, re.DOTALL)[0])
    tree = kaldi.monophone_context_dependency(
        topology.phones, topology.get_phone_to_num_pdf_classes()
    )
    theirs = kaldi.TransitionModel(tree, topology)
    triples, log_probs = re.search(
        r"<Triples> 9(.*)</Triples>.*?\[(.*?)]", text, re.DOTALL
    ).groups()
    assert triples.split() == re.search(r"<Triples> 9([^<]*)", str(theirs))[1].split()
    np.testing.assert_allclose(np.array(log_probs.split(), float), theirs.log_probs, atol=1e-5)


def test_one_class_as_a_diag_gmm(path):
    classifier, data = classifier_and_data(states=(1, 1, 2))
    export_kaldi(classifier, path, label="two")
    assert path.read_text().startswith("<DiagGMM>")
    ours = classifier.log_likelihood(data)[:, 1:2]
    np.testing.assert_allclose(import_kaldi(path).log_likelihood(data), ours, rtol=1e-6)
    for label, message in [("three", "2 states"), ("four", "none of the classes")]:
        with pytest.raises(ValueError, match=message):
            export_kaldi(classifier, path, label=label)


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        ({"kind": "full"}, "'full' covariances"),
        ({"kind": "tied"}, "'tied' covariances"),
        ({"kind": "symbols"}, "categorical"),
        ({"topology": "ergodic"}, "start probabilities of class 'one'"),
    ],
)
def test_what_cannot_be_written_is_named(path, structure, message):
    with pytest.raises(ValueError, match=message):
        export_kaldi(classifier_and_data(**structure)[0], path)
    assert not path.exists()


def test_a_weight_of_zero_is_written_finite(path):
    model = build_model(weights=[[0, 1]], means=[[[0], [1]]], covariances=[[[1], [1]]])
    export_kaldi(HMMClassifier.from_model(model), path)
    assert "inf" not in path.read_text()
    toy.assert_same_model(import_kaldi(path).model_, model)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\0B<FullGMM> <GCONSTS> ", "full-covariance"),
        (b"\0B" + TRANSITIONS + b"<Nnet3> ", "neural networks"),
        (BINARY_MDL[:-20], "cut off"),
        (BINARY_MDL.replace(b"FV \4\2\0\0\0", b"FV \4\2\0\0\x7f"), "cut off"),
        (BINARY_MDL.replace(b"SION> \4\2", b"SION> \4\3"), r"dimensions \[2, 3\]"),
        (TEXT.replace("-3 0", "-3").encode(), "line 6: 3 numbers do not fill 2 rows"),
        (TEXT.replace("0.75", "0.5").encode(), "sum to 0.75"),
        (TEXT.replace("1 4", "1 0").encode(), "above 0"),
        (TEXT.encode() * 2, "expected the end of the file"),
        (b"", "expected <DiagGMM>"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(path, content, message):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        import_kaldi(path)


def test_damaged_files(path):
    export_kaldi(classifier_and_data(states=(1, 1), n_mix=4, n_dims=6)[0], path)
    for content in (path.read_bytes(), BINARY_MDL):
        assert_refused_or_sound(import_kaldi, path, content)


@pytest.mark.parametrize(("name", "n_pdfs"), [("final.dubm", 1), ("final.mdl", 33)])
def test_real_models(data_dir, path, name, n_pdfs):
    source = data_dir / "formats" / "kaldi-model" / name
    classifier = import_kaldi(source)
    assert classifier.classes_.tolist() == list(range(n_pdfs))
    frames = classifier.sample(40, random_state=0)[0]
    export_kaldi(classifier, path)
    old, new = source.read_bytes(), path.read_bytes()
    for content in (old, new):
        theirs = kaldi_scores(content, frames)
        np.testing.assert_allclose(classifier.log_likelihood(frames), theirs, rtol=1e-5)
    assert new.partition(b"<GCONSTS>")[0].split() == old.partition(b"<GCONSTS>")[0].split()
    for ours, theirs in zip(arrays_in(new), arrays_in(old), strict=True):
        for mine, original in zip(ours[1:], theirs[1:], strict=True):
            np.testing.assert_array_equal(mine, original)


@pytest.mark.parametrize("content", [TEXT.encode(), b"\0B" + binary_gmm()], ids=["text", "binary"])
def test_a_pipe(content):
    assert through_a_pipe(import_kaldi, content).model_.weights.values.tolist() == [0.25, 0.75]
