"""The encoders need their extra. The two real ones are downloaded where the corpora are set."""

import io
import json
import shutil
import tarfile

import numpy as np
import pytest
import soundfile

from ssl_gmm_hmm import load
from ssl_gmm_hmm.features import FrontEnd, download_encoder, encoders

from ..cli.conftest import run, words  # noqa: F401

SAMPLES = np.random.default_rng(0).normal(0, 0.1, 8000)
NAMES = {"facebook/wav2vec2-base-960h": (6, 768), "openai/whisper-tiny": (4, 384)}


@pytest.fixture(scope="module")
def transformers():
    pytest.importorskip("torch")
    return pytest.importorskip("transformers")


@pytest.fixture(scope="module")
def make(transformers, tmp_path_factory):
    """Save a tiny encoder with random weights, and return its folder and its network."""

    def save(kind="wav2vec2", **settings):
        if kind == "whisper":
            sizes = {"d_model": 8, "encoder_layers": 2, "decoder_layers": 1}
            sizes |= {f"{part}_attention_heads": 2 for part in ("encoder", "decoder")}
            sizes |= {f"{part}_ffn_dim": 8 for part in ("encoder", "decoder")}
            extractor = transformers.WhisperFeatureExtractor()
        else:
            sizes = {"hidden_size": 16, "num_hidden_layers": 4, "num_attention_heads": 2}
            sizes |= {"intermediate_size": 8, "conv_dim": [8] * 7}
            extractor = transformers.Wav2Vec2FeatureExtractor()
        config = transformers.AutoConfig.for_model(kind, **sizes | settings)
        model, folder = transformers.AutoModel.from_config(config), tmp_path_factory.mktemp("net")
        model.save_pretrained(folder)
        extractor.save_pretrained(folder)
        return folder, extractor, model.eval()

    return save


@pytest.fixture
def folder(make, tmp_path):
    return shutil.copytree(make()[0], tmp_path / "nets" / "tiny")


@pytest.fixture
def downloads(monkeypatch, transformers):
    """Refuse every download, and list the names that were asked for."""
    asked = []

    def refuse(name, **settings):
        asked.append(name)
        raise RuntimeError("no network")

    monkeypatch.setattr("huggingface_hub.snapshot_download", refuse)
    return asked


@pytest.mark.parametrize("kind", ["wav2vec2", "hubert", "wavlm", "data2vec-audio"])
def test_frames_are_the_librarys_hidden_states(make, kind):
    folder, extractor, model = make(kind)
    n = encoders._SILENCE_FRAMES[0]
    inputs = extractor(
        np.pad(SAMPLES - SAMPLES.mean(), 320 * n), sampling_rate=16000, return_tensors="pt"
    )
    expected = model(**inputs, output_hidden_states=True).hidden_states[2][0, n:-n].detach()
    frames = FrontEnd(encoder=folder).frames(SAMPLES, 16000)
    assert frames.shape == (24, 16)
    np.testing.assert_allclose(frames, expected, atol=1e-4)


def test_whisper_is_the_librarys_on_30_seconds(make):
    folder, extractor, model = make("whisper")
    samples = np.resize(SAMPLES, 480_000).astype(np.float32)
    inputs = extractor(samples, sampling_rate=16000, return_tensors="pt")
    expected = model.encoder(**inputs).last_hidden_state[0].detach()
    np.testing.assert_allclose(encoders._forward(samples, folder, 2), expected, atol=1e-4)
    assert FrontEnd(encoder=folder).frames(np.resize(SAMPLES, 400_000), 8000).shape == (2499, 8)


def test_the_chunks_of_a_long_recording_keep_their_times(monkeypatch, folder):
    monkeypatch.setattr(encoders, "_forward", lambda samples, *_: samples[:-399:320, None])
    frames = encoders.encode(np.arange(800_000.0), folder, 1)
    np.testing.assert_array_equal(frames[:, 0], np.arange(2499) * 320 - 399_999.5)


@pytest.mark.usefixtures("words")
def test_a_model_finds_its_moved_encoder_and_refuses_another(run, make, folder):  # noqa: F811
    run("train words --encoder nets/tiny --n-states 2 --criterion ml -o m.npz")
    record, before = load("m.npz").front_end_, run("predict m.npz more").out
    assert (record["encoder"], record["encoder_layer"]) == (str(folder), 2)
    assert run("predict m.npz more --encoder nets/tiny").out == before
    folder.rename("elsewhere")
    assert "no encoder folder" in run("predict m.npz more", fails=True).err
    shutil.move("elsewhere", "tiny")
    assert run("predict m.npz more").out == before
    shutil.copytree(make()[0], folder)
    assert "other weights" in run("predict m.npz more", fails=True).err


@pytest.mark.usefixtures("words")
def test_only_a_typed_name_is_downloaded(run, folder, downloads):  # noqa: F811
    run("train words --encoder nets/tiny --n-states 2 --criterion ml -o m.npz")
    classifier = load("m.npz")
    classifier.front_end_["encoder"] = "nobody/nothing"
    classifier.save("m.npz")
    assert "nobody/nothing" in run("inspect m.npz").out
    said = run("predict m.npz more", fails=True).err
    assert (said.count("ssl-gmm-hmm download nobody/nothing"), ".wav" in said) == (1, False)
    assert downloads == []
    assert "no network" in run("download nobody/nothing", fails=True).err
    assert "no network" in run("inspect more --encoder nobody/nothing", fails=True).err
    assert downloads == ["nobody/nothing"] * 2


def test_code_in_the_folder_is_not_run_and_pickles_are_not_loaded(folder):
    expected = FrontEnd(encoder=folder).frames(SAMPLES, 8000)
    folder = shutil.copytree(folder, folder.with_name("with_code"))
    (folder / "own.py").write_text("raise SystemExit('the code was run')")
    for name in ("config.json", "preprocessor_config.json"):
        hooks = {"auto_map": {"AutoModel": "own.A", "AutoFeatureExtractor": "own.B"}}
        (folder / name).write_text(json.dumps(json.loads((folder / name).read_text()) | hooks))
    np.testing.assert_array_equal(FrontEnd(encoder=folder).frames(SAMPLES, 8000), expected)
    (folder / "model.safetensors").rename(folder / "pytorch_model.bin")
    with pytest.raises(ValueError, match="safetensors"):
        FrontEnd(encoder=folder).frames(SAMPLES, 8000)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("config.json", {"model_type": "bert"}, "of type 'bert'"),
        ("config.json", {"num_hidden_layers": 12}, "weights lack"),
        ("config.json", {"conv_stride": [2] * 7}, "every 20 ms"),
        ("config.json", None, "damaged"),
        ("model.safetensors", None, "cannot load"),
    ],
)
def test_a_bad_encoder_is_named(folder, name, change, message):
    path = folder / name
    path.write_text(json.dumps(json.loads(path.read_text()) | change) if change else "{")
    with pytest.raises(ValueError, match=message):
        FrontEnd(encoder=folder).frames(SAMPLES, 8000)


def test_settings_that_cannot_apply_are_refused(folder):
    for settings in ({"kind": "plp"}, {"n_ceps": 8}, {"frame_shift": 0.005}, {"kind": "stored"}):
        with pytest.raises(ValueError, match="encoder"):
            FrontEnd(encoder=folder, **settings)
    with pytest.raises(ValueError, match="4 layers"):
        FrontEnd(encoder=folder, encoder_layer=5).frames(SAMPLES, 8000)
    with pytest.raises(ValueError, match="name the encoder"):
        FrontEnd(encoder_layer=5)


@pytest.mark.parametrize("name", NAMES)
def test_a_real_encoder_matches_digits_across_speakers(transformers, data_dir, name):
    wanted = [f"recordings/{d}_{who}_5.wav" for who in ("george", "jackson") for d in (1, 6, 7)]
    with tarfile.open(data_dir / "fsdd/recordings.tar.gz") as archive:
        files = {m.name: archive.extractfile(m).read() for m in archive if m.name in wanted}
    download_encoder(name)
    front_end = FrontEnd(encoder=name, trim_silence=True, normalize_gain=True)
    frames = [front_end.frames(*soundfile.read(io.BytesIO(files[path]))) for path in wanted]
    assert (front_end.to_dict()["encoder_layer"], frames[0].shape[1]) == NAMES[name]
    first, second = np.reshape([x.mean(axis=0) for x in frames], (2, 3, -1))
    similarity = (first - first.mean(axis=0)) @ (second - second.mean(axis=0)).T
    assert similarity.argmax(axis=1).tolist() == [0, 1, 2]
