format_version: 1

# Analysis
method: mlpc                # the analysis
order: 14                   # order of prediction
num_ceps: 14                # cepstra c1 to cn
alpha: 0.41                 # warping factor
lag_window: 140             # total length of the lag window
weighted: false             # keep Mel-LP's frequency weighting
c0: false                   # append c0
lifter: 0                   # sine lifter's length, or 0

# Framing
frame_ms: 20                # frame length
shift_ms: 10                # frame shift; audio needs one
dither: 0                   # add noise within +- this
remove_dc: false            # subtract each frame's mean
preemphasis: 0.95           # k in 1 - k/z
window: hamming             # window

# Energy
energy: false               # append log energy
raw_energy: true            # take it before pre-emphasis
normalise_energy: true      # make its peak 1
energy_scale: 0.1           # its slope when normalised
energy_floor_db: 50         # its floor below the peak when normalised

# Vector
normalise_mean: false       # subtract the utterance's mean
normalise_variance: false   # divide by its standard deviation
deltas: 1                   # orders of differences
delta_window: 2             # frames each side, first order
acceleration_window: 2      # the same, second order
third_window: 2             # the same, third order
simple_deltas: false        # use the end points only

# Source
sample_rate: 12000          # resample to this, in Hz
channel: mean               # average the channels, or take one
source_format: auto         # by content, or headerless 16-bit
source_rate: null           # the audio's true rate in Hz, whatever its header says
byte_order: little          # of headerless audio
header_bytes: 0             # bytes to skip in headerless audio
source_command: null        # shell command that decodes the file $
source_kind: null           # the method behind a USER file as source

# Output
output_format: htk          # as --format
extension: null             # as --ext
compress: false             # HTK's 16-bit compression
checksum: true              # HTK's checksum
output_byte_order: big      # of HTK files
