"""What lhotse, Whisper, librosa and torchaudio make of our own audio, as kept in data/log-mels.

In a Python that has those four, running this file makes the results that are missing.
"""

from pathlib import Path

import numpy as np
import soundfile

DATA = Path(__file__).parent / "data"
# The recipe for torchaudio's MelSpectrogram() has these keys too.
TORCHAUDIO = {
    "method": "melspec",
    "frame_samples": 400,
    "shift_samples": 200,
    "pad_with": "reflection",
    "mel_scale": "htk",
    "equal_area": False,
}


def audio(rate):
    """Half a second of speech after digital silence. Its length is no multiple of any shift."""
    name = "digits16000" if rate == 16000 else "digits44100"
    x = soundfile.read(DATA / f"hcopy/audio/{name}.wav", dtype="float32")[0]
    return np.concatenate([np.zeros(1000, np.float32), x[rate // 4 :][: rate // 2 + 77]])


def lhotse_fbank(y, rate, **options):
    import lhotse

    return lhotse.Fbank(lhotse.FbankConfig(sampling_rate=rate, **options)).extract(y, rate)


def whisper_log_mel(y, rate, filters=80):
    import whisper

    return whisper.log_mel_spectrogram(y, filters).numpy().T


def whisper_padded(y, rate):
    """The frames of its 30 seconds that reach the audio, or 400 samples more."""
    import whisper

    return whisper.log_mel_spectrogram(whisper.pad_or_trim(y)).numpy().T[: (len(y) + 400) // 160]


def hifigan_mel(y, rate):
    """HiFi-GAN is no package. These are its steps, in the libraries that it calls."""
    import librosa
    import torch

    padded = torch.from_numpy(np.pad(y, 384, "reflect"))
    window = torch.hann_window(1024)
    bins = torch.stft(padded, 1024, 256, window=window, center=False, return_complex=True).numpy()
    filters = librosa.filters.mel(sr=rate, n_fft=1024, n_mels=80, fmax=8000)
    return np.log(np.maximum(filters @ np.sqrt(abs(bins) ** 2 + 1e-9), 1e-5)).T


def librosa_mel(y, rate, **options):
    import librosa

    return librosa.power_to_db(librosa.feature.melspectrogram(y=y, sr=rate, **options)).T


def librosa_mfcc(y, rate):
    import librosa

    return librosa.feature.mfcc(y=y, sr=rate).T


def torchaudio_mel(y, rate):
    import torch
    import torchaudio

    return torchaudio.transforms.MelSpectrogram()(torch.from_numpy(y)).numpy().T


def _sized(fft, frame, shift):
    ours = {"fft_size": fft, "frame_samples": frame, "shift_samples": shift, "num_filters": 40}
    theirs = {"n_fft": fft, "win_length": frame, "hop_length": shift, "n_mels": 40}
    return ["librosa-mel", ours], 22050, lambda y, rate: librosa_mel(y, rate, **theirs), 0.01


# melfeat's config, the sample rate, the peer, and the largest error that the manual allows.
CASES = {
    "lhotse": ("lhotse-fbank", 16000, lhotse_fbank, 0.002),
    "lhotse-energy": (
        ["lhotse-fbank", {"energy": True}],
        22050,
        lambda y, rate: lhotse_fbank(y, rate, use_energy=True),
        0.002,
    ),
    "whisper": ("whisper", 16000, whisper_log_mel, 0.001),
    "whisper-128": (
        ["whisper", {"num_filters": 128}],
        16000,
        lambda y, rate: whisper_log_mel(y, rate, 128),
        0.001,
    ),
    "whisper-padded": (["whisper", {"append_zeros": 400}], 16000, whisper_padded, 0.001),
    "hifigan": ("hifigan", 22050, hifigan_mel, 0.002),
    "librosa-mel": ("librosa-mel", 16000, librosa_mel, 0.01),
    "librosa-mel-44100": ("librosa-mel", 44100, librosa_mel, 0.01),
    "librosa-mfcc": ("librosa-mfcc", 22050, librosa_mfcc, 0.01),
    "librosa-odd-fft": _sized(551, 551, 220),
    "librosa-odd-frame": _sized(1024, 551, 220),
    "librosa-long-shift": _sized(600, 600, 700),
    "torchaudio": (["librosa-mel", TORCHAUDIO], 16000, torchaudio_mel, 0.01),
}


def result_path(name):
    return DATA / f"log-mels/{name}.npy"


if __name__ == "__main__":
    for name, (_, rate, peer, _) in CASES.items():
        if not result_path(name).exists():
            np.save(result_path(name), np.ascontiguousarray(peer(audio(rate), rate), np.float32))
