# Chengalvarayan: HSLPC (12,0,0) at 8 kHz, 39 values
# The paper states no frame length or pre-emphasis, so these are the defaults.
method: hslpc
sample_rate: 8000
levels: [{order: 10, num_ceps: 12}]
energy: true
deltas: 2
