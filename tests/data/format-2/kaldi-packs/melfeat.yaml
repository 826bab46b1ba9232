format_version: 1

# Analysis
method: mfcc                # the analysis
num_ceps: 12                # cepstra c1 to cn
c0: false                   # append c0
lifter: 0                   # sine lifter's length, or 0
orthonormal_dct: false      # divide MFCC's c0 by sqrt 2, as Kaldi does
cepstral_scale: 1           # factor on cepstra

# Framing
frame_ms: 25                # frame length
shift_ms: 10                # frame shift; audio needs one
snip_edges: true            # only whole frames; else mirror the ends
dither: 0                   # add noise of this size
dither_type: uniform        # dither is its bound, or its standard deviation
remove_dc: false            # subtract each frame's mean
preemphasis: 0.97           # k in 1 - k/z
window: hamming             # window
blackman_coeff: 0.42        # the Blackman window's constant

# Filters
num_filters: 26             # mel filters
low_hz: null                # lowest edge; off is 0
high_hz: null               # highest edge; 0 or less counts from Nyquist, which off is
filter_layout: htk          # whose rounding of the edges, and whose VTLN
log_floor: 1                # least output of a filter before the logarithm
use_power: false            # filter power, not magnitude
double_fft: false           # double the FFT's size
vtln_factor: 1              # VTLN warp
vtln_low_hz: 0              # VTLN's lower cut-off
vtln_high_hz: 0             # VTLN's upper cut-off; below 0 counts from Nyquist

# Energy
energy: false               # append log energy
raw_energy: true            # take it before pre-emphasis
least_energy: 0             # least energy before the logarithm
normalise_energy: true      # make its peak 1
energy_scale: 0.1           # its slope when normalised
energy_floor_db: 50         # its floor below the peak when normalised

# Vector
energy_first: false         # put energy and c0 first, as Kaldi does
normalise_mean: false       # subtract the utterance's mean
normalise_variance: false   # divide by its standard deviation
energy_in_mean: false       # those two normalise energy as well
deltas: 0                   # orders of differences
delta_window: 2             # frames each side, first order
acceleration_window: 2      # the same, second order
third_window: 2             # the same, third order
simple_deltas: false        # use the end points only

# Speakers
mean_dir: null              # speakers' means, for normalise_mean
mean_mask: null             # finds the speaker
mean_path_mask: null        # finds a subfolder of mean_dir
variance_dir: null          # speakers' variances
variance_mask: null         # finds the speaker
variance_path_mask: null    # finds a subfolder of variance_dir
variance_target: null       # file of the variances to scale to

# Source
sample_rate: null           # resample to this, in Hz
resample: both              # which way audio may go to sample_rate
channel: mean               # average the channels, make an utterance of each, or take one
source_format: auto         # by content, or headerless 16-bit
source_rate: null           # the audio's true rate in Hz, whatever its header says
byte_order: little          # of headerless audio
header_bytes: 0             # bytes to skip in headerless audio
ignore_length: false        # take the samples that are there, whatever the header says
bitstream: false            # take the predictor from an AMR file's own LSFs
source_command: null        # shell command that decodes the file $
source_kind: null           # the method behind a USER file as source
source_lifter: null         # lifter of an LPCEPSTRA source; off is 22

# Output
output_format: kaldi        # as --format
extension: null             # as --ext
pack: true                  # as --pack
compress: true              # 16 bits a value for HTK, 8 for Kaldi
checksum: false             # HTK's checksum
output_byte_order: big      # of HTK files
