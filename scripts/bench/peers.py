"""The small programs that melfeat is held against. Each is run in a process of its own."""

SPTK_PIPE = (
    'sptk frame -l 400 -p 160 "$0" | sptk window -l 400 | sptk lpc -l 400 -m 12 -f 0 | '
    'sptk mgc2mgc -m 12 -a 0 -g -1 -n -u -M 12 -A 0.41 -G 0 > "$1"'
)

# Reads each file, and writes as many bytes as its features have.
PLAIN_LOOP = """import os, sys
source, out, share = sys.argv[1], sys.argv[2], float(sys.argv[3])
for folder in os.listdir(source):
    os.makedirs(f"{out}/{folder}")
    for name in os.listdir(f"{source}/{folder}"):
        with open(f"{source}/{folder}/{name}", "rb") as file:
            data = file.read()
        with open(f"{out}/{folder}/{name}", "wb") as file:
            file.write(data[: int(len(data) * share)])
"""

DECODE_AND_RESAMPLE = """import sys, soundfile, soxr
for path in sys.argv[1:]:
    samples, rate = soundfile.read(path, dtype="float32")
    soxr.resample(samples, rate, 16000, "HQ")
"""

# Without dither, which would take Kaldi longer than all the rest.
KALDI_SCRIPT = """import os, sys, numpy, kaldi_native_fbank as knf, kaldi_native_io as kio
out, *paths = sys.argv[1:]
os.makedirs(out)
options = knf.FbankOptions()
options.frame_opts.dither, options.mel_opts.num_bins = 0, 80
with kio.CompressedMatrixWriter(f"ark,scp:{out}/feats.ark,{out}/feats.scp") as writer:
    for number, path in enumerate(paths):
        wave, fbank = kio.read_wave(path), knf.OnlineFbank(options)
        fbank.accept_waveform(wave.sample_freq, wave.data.numpy()[0].tolist())
        fbank.input_finished()
        frames = numpy.stack([fbank.get_frame(t) for t in range(fbank.num_frames_ready)])
        writer.write(f"{number:05}", frames, kio.CompressionMethod.kAutomaticMethod)
"""

SPLIT_LINES = """import sys
for line in open(sys.argv[1]):
    line.split()
"""
