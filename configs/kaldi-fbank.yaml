# Kaldi's compute-fbank-feats with its defaults, 23 values
method: fbank
channel: 1
dither: 1
dither_type: gaussian
remove_dc: true
window: povey
num_filters: 23
low_hz: 20
filter_layout: kaldi
log_floor: 1.1920929e-07
use_power: true
vtln_low_hz: 100
vtln_high_hz: -500
least_energy: 1.1920929e-07
normalise_energy: false
energy_first: true
