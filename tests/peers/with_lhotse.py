"""What the tests do in lhotse's own Python: `python with_lhotse.py FUNCTION [ARGUMENT]...`

`keep_results` makes the files in data/lhotse, against which the tests run where lhotse is absent.
"""

import os
import sys
from pathlib import Path

import lhotse
import lhotse.augmentation.torchaudio
import numpy as np
from lhotse import CutSet, Fbank, MonoCut, Recording, SupervisionSegment
from lhotse.dataset import CutMix, K2SpeechRecognitionDataset, SimpleCutSampler

# Without torchaudio, lhotse's Resample falls back on SciPy, although it has the sinc itself.
lhotse.augmentation.torchaudio.is_torchaudio_available = lambda: True


def _said(cut):
    times = 0, cut.duration, cut.channel
    cut.supervisions = [SupervisionSegment(cut.id, cut.recording_id, *times, "één", speaker="ann")]
    return cut


def make_cuts(manifest, *paths):
    """Each file whole and in parts, at 16 kHz, at three speeds, and with a volume."""
    random, cuts = np.random.default_rng(0), []
    for recording in map(Recording.from_file, paths):
        spans = np.sort(random.uniform(0, recording.duration - 0.2, (2, 2)))
        for n, (start, end) in enumerate([(0, recording.duration - 0.2), *spans.tolist()]):
            span, channel = (start, end + 0.2 - start), n % recording.num_channels
            cut = MonoCut(f"{recording.id}-{n}", *span, channel, recording=recording)
            cuts.append(_said(cut).resample(16000))
    cuts = CutSet.from_cuts(cuts)
    (cuts + cuts.perturb_speed(0.9) + cuts.perturb_speed(1.1).perturb_volume(1.7)).to_file(manifest)


def compare(manifest, extractor="Fbank"):
    """Prints the largest of the cuts' mean differences."""
    cuts, differences = lhotse.load_manifest(manifest), []
    lhotse.validate(cuts, read_data=True)
    for cut in cuts:
        ours, theirs = cut.load_features(), cut.compute_features(getattr(lhotse, extractor)())
        assert ours.shape == theirs.shape, cut.id
        whole = slice(None if extractor == "Fbank" else cut.num_samples // 160)
        differences.append(abs(ours - theirs)[whole].mean())
    print(len(cuts), max(differences))


def use(manifest):
    """Validates, truncates, mixes and batches. Prints how many cuts the batches held."""
    cuts = lhotse.load_manifest(manifest)
    lhotse.validate(cuts, read_data=True)
    for cut in cuts:
        end = cut.truncate(offset=cut.duration / 3)
        assert end.load_features().shape == (end.num_frames, cut.num_features)
    transforms = []
    if cuts[0].features_type == "kaldi-fbank":
        assert (
            cuts[0].mix(cuts[1], snr=5).load_features()[:9] >= cuts[0].load_features()[:9] - 1e-4
        ).all()
        transforms.append(CutMix(cuts, p=0.5, preserve_id=True))
    dataset, seen = K2SpeechRecognitionDataset(cut_transforms=transforms), 0
    for some in SimpleCutSampler(lhotse.load_manifest_lazy(manifest), max_duration=5):
        batch = dataset[some]
        assert batch["inputs"].isfinite().all() and len(batch["inputs"]) == len(some)
        seen += len(some)
    print(seen)


def prepare_librispeech():
    from lhotse.recipes import prepare_librispeech

    prepare_librispeech("LibriSpeech", dataset_parts="train-clean-100", output_dir="data/manifests")


def keep_results():
    """Every tenth filter, to keep them small."""
    os.chdir(Path(__file__).parent.parent / "data")
    names = "digits16000", "digits44100", "stereo"
    make_cuts("lhotse/cuts.jsonl.gz", *(f"hcopy/audio/{name}.wav" for name in names))
    cuts = lhotse.load_manifest("lhotse/cuts.jsonl.gz")
    np.savez(
        "lhotse/fbank.npz", **{cut.id: cut.compute_features(Fbank())[:, 9::10] for cut in cuts}
    )


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
