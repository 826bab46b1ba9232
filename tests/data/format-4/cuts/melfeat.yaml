format_version: 1

# Analysis
method: fbank               # which features to compute
c0: false                   # append c0

# Framing
frame_ms: 25                # length of a frame, in milliseconds
shift_ms: 10                # time from one frame to the next, in milliseconds
padding: half-frame         # in place of snip_edges, pad each end: as librosa's center does, or as HiFi-GAN does
drop_last_frame: true       # with padding, leave out the last frame, as Whisper does
sample_scale: 1             # the value of a sample at full scale; lhotse and librosa have 1
dither: 0                   # add noise of this size, on the scale of the samples
dither_type: uniform        # uniform noise reaches up to dither; gaussian has it as standard deviation
remove_dc: false            # subtract each frame's mean
preemphasis: 0              # coefficient of the pre-emphasis; 0 turns it off
window: hann                # the window that each frame is multiplied by
blackman_coeff: 0.42        # the Blackman window's constant
periodic_window: true       # take the window of one more point, without its last

# Filters
num_filters: 8              # number of mel filters
low_hz: null                # lower edge of the filterbank; off means 0 Hz
high_hz: null               # upper edge of the filterbank; off means Nyquist, and -400 means 400 Hz below it
filter_layout: librosa      # place and warp the filters as HTK or Kaldi does; librosa's are Kaldi's, straight in Hz
mel_scale: slaney           # Slaney's scale is linear below 1000 Hz
equal_area: true            # give each filter the area 1, as Slaney does, and not the height 1
log_floor: 1e-10            # least output of a filter before the logarithm
use_power: true             # filter the power spectrum, and not the magnitude
fft_size: frame             # points of the FFT; frame is the frame's length, and off the next power of two
double_fft: false           # double the FFT's size
vtln_factor: 1              # warp factor for vocal tract length normalisation (VTLN)
vtln_low_hz: 0              # VTLN's lower cut-off
vtln_high_hz: 0             # VTLN's upper cut-off; below 0 counts from Nyquist

# Logarithm
logarithm: 'log10'          # of the filters' outputs; db is 10 log10 of a power, or 20 log10 of a magnitude
peak_range_db: 80           # keep the filters' outputs within this many dB of the utterance's peak
log_scale: 0.25             # multiply the logarithm by this
log_offset: 1               # then add this to it

# Energy
energy: false               # append log energy
raw_energy: true            # measure energy before pre-emphasis and window
least_energy: 0             # least energy before the logarithm
normalise_energy: true      # shift log energy so that its peak in the utterance is 1
energy_scale: 0.1           # scale normalised log energy by this
energy_floor_db: 50         # keep normalised energy within this many dB of its peak

# Pitch
pitch: false                # append Kaldi's pitch values to the static values

# Vector
energy_first: false         # put energy and c0 first, as Kaldi does
normalise_mean: false       # subtract the utterance's mean
normalise_variance: false   # divide by the utterance's standard deviation
energy_in_mean: false       # normalise the mean and variance of energy too
deltas: 0                   # append deltas (1), also accelerations (2), or also third differences (3)
delta_window: 2             # frames on each side for the deltas
acceleration_window: 2      # frames on each side for the accelerations
third_window: 2             # frames on each side for the third differences
simple_deltas: false        # take differences from only the two outermost frames

# Speakers
mean_dir: null              # folder with each speaker's means, for normalise_mean
mean_mask: null             # mask that finds the speaker in a source's name
mean_path_mask: null        # mask that finds a subfolder of mean_dir
variance_dir: null          # folder with each speaker's variances
variance_mask: null         # mask that finds the speaker in a source's name
variance_path_mask: null    # mask that finds a subfolder of variance_dir
variance_target: null       # file of the variances to scale to

# Source
sample_rate: 16000          # resample the audio to this rate, in Hz
resample: both              # whether audio may be resampled down, up, both ways or never
resampler: soxr             # resample with soxr, or with the short windowed sinc of Kaldi and lhotse
soxr_for_speeds: false      # even with sinc, let soxr change the speed, as Kaldi lets SoX
channel: mean               # average the channels, make an utterance of each, or take one
source_format: auto         # auto goes by a file's content; raw is 16-bit audio without a header
source_rate: null           # the audio's true rate in Hz, whatever its header says
byte_order: little          # byte order of headerless audio
header_bytes: 0             # bytes to skip in headerless audio
ignore_length: false        # take the samples that are there, whatever the header says
bitstream: false            # take the predictor from an AMR file's own LSFs
source_command: null        # shell command that decodes each file, with $ for its name
source_kind: null           # the method that made a source file of the kind USER
source_lifter: null         # the lifter that an LPCEPSTRA source was made with; off means 22

# Output
output_format: kaldi        # format of the feature files, as --format sets it
extension: null             # ending of the feature files, as --ext sets it
pack: true                  # write a few large files, as --pack does
compress: false             # store a value in 16 bits for HTK, or in 8 for Kaldi
checksum: false             # end each HTK file with a checksum
output_byte_order: big      # byte order of the HTK files that are written
