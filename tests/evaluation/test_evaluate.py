"""scripts/evaluate.py, on a corpus of three synthetic words."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

pytest.importorskip("hmmlearn", reason="needs the extra `eval`")
pytest.importorskip("matplotlib", reason="needs the extra `eval`")
SCRIPTS = Path(__file__).parents[2] / "scripts"
sys.path.append(str(SCRIPTS))

import evaluate  # noqa: E402
from hmmlearn.hmm import GMMHMM  # noqa: E402
from papers import subbands  # noqa: E402

import melfeat  # noqa: E402
from melfeat.evaluation import conditions, corpus, recogniser, report  # noqa: E402

pytestmark = pytest.mark.slow
RATE = 8000
PATTERN = "{word}/{speaker}_*.wav"
# "rise" and "fall" hold the same sounds, so only a model of their order tells them apart.
WORDS = {"rise": (500, 1200, 2500), "fall": (2500, 1200, 500), "dip": (1800, 800, 1800)}


def has_amr():
    sox = shutil.which("sox")
    return sox and "amr-nb" in subprocess.run([sox, "-h"], capture_output=True, text=True).stdout


needs_amr = pytest.mark.skipif(not has_amr(), reason="needs sox with amr-nb")


def tone(hz, size=800):
    return 0.3 * np.sin(2 * np.pi * hz / RATE * np.arange(size))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root, rng = tmp_path_factory.mktemp("corpus"), np.random.default_rng(0)
    for word, pitches in WORDS.items():
        (root / word).mkdir()
        for speaker in "abcdef":
            for take in range(2):
                x = np.concatenate([tone(hz * rng.uniform(0.95, 1.05)) for hz in pitches])
                x += rng.normal(0, 0.01, len(x))
                soundfile.write(root / word / f"{speaker}_{take}.wav", x, RATE)
    return root


@pytest.fixture(scope="module")
def fold(folder):
    return corpus.split(corpus.load(folder, PATTERN), 3)[0]


def arguments(folder, *more):
    return [str(a) for a in (folder, "--pattern", PATTERN, "-C", "mlpc", "--states", 3, *more)]


@pytest.fixture
def call(monkeypatch, capsys):
    """Run the script without a new interpreter: its exit status, and all that is printed."""

    def call(folder, *more):
        monkeypatch.setattr(sys, "argv", ["evaluate.py", *arguments(folder, *more)])
        with pytest.raises(SystemExit) as end:
            evaluate.run(evaluate.main)
        return end.value.code, "".join(capsys.readouterr()) + str(end.value.code or "")

    return call


def accuracies(output):
    heading, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in output.split("\n\n")[2].splitlines()
    )
    return {
        name: {c: float(cell.split()[0]) for c, cell in zip(heading[1:], cells, strict=True)}
        for name, *cells in rows
    }


def test_words_are_recognised_alike_with_any_number_of_jobs(folder, tmp_path, call):
    options = "-C", "mfcc", "--noise", "white", "--noise", "babble", "--snr", "-5,-30"
    command = [sys.executable, SCRIPTS / "evaluate.py", *arguments(folder, *options, "-j", 2)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as parallel:  # its start takes seconds: work meanwhile
        status, output = call(folder, *options, "-j", 1, "--plot", tmp_path / "snr.png")
        assert call(folder, *options, "--seed", 1)[1] != output
        assert parallel.communicate() == (output, "")
    assert status == parallel.returncode == 0
    assert "Test speakers: c, f; 12 words." in output
    assert "Gain over mlpc" in output
    for row in accuracies(output).values():
        assert row["clean"] == 100
        assert row["white -30 dB"] < 70
    assert (tmp_path / "snr.png").read_bytes().startswith(b"\x89PNG")


def test_sweep_and_bias_removal_make_rows(folder, call):
    rows = accuracies(call(folder, "--sweep", "order,num_ceps=4,8", "--hsbr")[1])
    names = [f"mlpc order,num_ceps={n}{hsbr}" for n in (4, 8) for hsbr in ("", " + HSBR")]
    assert rows == {name: {"clean": 100} for name in names}
    fronts = evaluate.front_ends(["mlpc"], ["order=2"], "order,num_ceps=4,8", False).values()
    assert [(f.config.order, f.config.num_ceps) for f in fronts] == [(4, 4), (8, 8)]


def test_cache_changes_nothing_and_is_not_stale(folder, tmp_path, call):
    for order in 12, 12, 1:
        options = "--noise", "white", "--snr", "0", "--set", f"order={order}"
        assert call(folder, *options, "--cache", tmp_path) == call(folder, *options)
    assert len(list(tmp_path.glob("train-*"))) == 2


def test_develop_leaves_the_test_speakers_out(folder, call):
    assert "Test speakers: c, f;" in call(folder)[1]
    assert "Test speakers: a, b, d, e;" in call(folder, "--develop", "--rotate")[1]


@pytest.mark.parametrize("noise", conditions.NOISES)
def test_noise_has_the_asked_snr(fold, noise):
    for clean, noisy in zip(fold.test, conditions.noisy(fold, noise, 7, 0), strict=True):
        ratio = np.sum(clean.samples**2) / np.sum((noisy.samples - clean.samples) ** 2)
        assert 10 * np.log10(ratio) == pytest.approx(7, abs=0.01)


def test_babble_holds_only_training_speakers():
    voices = {"a": 500, "b": 1500, "c": 3000}
    words = [corpus.Utterance(s, "word", s, tone(hz, RATE), RATE) for s, hz in voices.items()]
    [fold] = corpus.split(words, 3)
    [noisy] = conditions.noisy(fold, "babble", 0, 0)
    power = abs(np.fft.rfft(noisy.samples - fold.test[0].samples)) ** 2
    assert noisy.speaker == "c"
    assert min(power[500], power[1500]) > 1000 * power[3000]


@needs_amr
def test_amr_changes_the_samples_but_not_their_timing_or_level(fold):
    loud = fold.test[0]._replace(samples=fold.test[0].samples * 5)
    [coded] = conditions.through_amr([loud])
    assert len(coded.samples) == len(loud.samples)
    assert not np.allclose(coded.samples, loud.samples, atol=0.05)
    assert abs(np.correlate(coded.samples, loud.samples, "full").argmax() - 2399) <= 2
    assert coded.samples.std() == pytest.approx(loud.samples.std(), rel=0.2)


@needs_amr
def test_amr_is_tested_matched_and_mismatched(folder, tmp_path, call):
    options = "--amr", "--cache", tmp_path, "--pattern", "{word}/{speaker}_0.wav"
    row = accuracies(call(folder, *options)[1])["mlpc"]
    assert row == {"clean": 100, "clean, AMR matched": 100, "clean, AMR mismatched": 100}
    assert len(list(tmp_path.glob("train-*"))) == 2


def test_amr_without_sox_gives_a_message(folder, tmp_path, monkeypatch, call):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "--amr needs sox" in call(folder, "--amr")[1]


def test_answers_are_those_of_the_stock_gmmhmm():
    rng, size = np.random.default_rng(0), 3
    takes = {w: list(rng.normal(0, 1, (9, 20, size)) + rng.normal(0, 1, (20, size))) for w in "xyz"}
    models = recogniser.train(takes, recogniser.Shape(states=4))
    # A long last stretch in the last state, where ours must end and the stock model need not.
    tests = [np.vstack([rng.normal(0, 1, (12, size)), takes[w][0][8:]]) for w in "xyz" * 9]

    def score(word, x):
        ours, stock = models[word], GMMHMM(4, 2)
        stock.startprob_, stock.transmat_ = ours.startprob_, ours.transmat_
        stock.weights_ = ours.weights.T
        stock.means_, stock.covars_ = ours.means.swapaxes(0, 1), ours.variances.swapaxes(0, 1)
        return stock.decode(x)[0]

    best = [max(models, key=lambda word: score(word, x)) for x in tests]
    assert recogniser.recognise(models, tests) == best


def test_intervals_are_students_and_differences_are_paired():
    speakers = np.array([60.0, 80, 100])
    assert report.accuracy(speakers) == "80.0 ±49.7"  # 4.303 * 20 / sqrt(3)
    assert report.difference(speakers, speakers - [3, 4, 5]) == "**+4.0 ±2.5**"
    assert report.difference(speakers, speakers - [1, 2, 3]) == "+2.0 ±2.5"


def test_trim_keeps_the_word_and_a_margin():
    assert len(corpus.trim(np.pad(tone(500), 1600, constant_values=1e-3), RATE, 35)) == 1600


def test_subband_variants(fold):
    config, x = melfeat.load_config("hslpc-0-6-6"), fold.test[0].samples
    plain = melfeat.extract(x, RATE, config)
    kept = [13 * order + i for order in range(3) for i in (0, 1, 2, 3, 4, 5, 12)]
    assert np.array_equal(subbands.without_upper_band(x, RATE, config), plain[:, kept])
    dull = np.convolve(x, np.float32([0.25, 0.5, 0.25]), "same")
    before, after = (subbands.with_balance(y, RATE, config)[:, 39].mean() for y in (x, dull))
    assert after > before + 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--pattern", "{word}/*.wav"], "needs {word} and {speaker}"),
        (["--pattern", "{word}_{speaker}.wav"], "fits no file"),
        (["--pattern", "*/{word}_{speaker}.wav"], "--every 3 needs as many speakers"),
        (["--sweep", "order"], "--sweep 'order': expected KEY=VALUE"),
        (["--sweep", "ordre=1,2"], "--sweep: unknown key 'ordre'"),
        (["-C", "nothing"], "nothing: no such config file or preset"),
        (["--snr", "loud"], "'--snr'"),
        (["--trim", "-3"], "--trim is -3"),
        (["--set", "frame_ms=1000"], "dip/a_0.wav: shorter than a frame"),
        (["--plot", "snr.png"], "needs --noise"),
    ],
)
def test_bad_options_give_a_message(folder, call, options, message):
    status, output = call(folder, *options)
    assert status
    assert message in output


def test_a_broken_file_is_named(tmp_path, call):
    (tmp_path / "yes").mkdir()
    (tmp_path / "yes" / "a_0.wav").write_text("not audio")
    assert "a_0.wav: cannot read as audio" in call(tmp_path)[1]
